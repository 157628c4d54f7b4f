package loader_test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"testing"
	"time"
)

// compat/check copies this beside the loader's example, and runs it in a network namespace of its own.
func TestExampleDropsFromAnOverloadedQueue(t *testing.T) {
	if os.Getenv("OWN_NETWORK") == "" {
		t.Fatal("run this through compat/check")
	}
	const setup = `ip link add test0 up type veth peer name test1
		ip link set test1 up
		tc qdisc add dev test0 root tbf rate 10mbit burst 3000 latency 200ms
		ip address add 198.18.0.1/24 dev test0
		ip neighbour add 198.18.0.2 dev test0 lladdr 02:00:00:00:00:02`
	if text, err := exec.Command("sh", "-ec", setup).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, text)
	}
	socket, err := net.Dial("udp", "198.18.0.2:9")
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	go func() {
		for range time.Tick(10 * time.Millisecond) {
			for range 20 {
				_, _ = socket.Write(make([]byte, 1400))
			}
		}
	}()

	printed, stdout, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	os.Stdout, stdout = stdout, os.Stdout
	Example_priceFromYourOwnProgram()
	os.Stdout = stdout
	var packets, marked, dropped int
	_, err = fmt.Fscanf(printed, "%d packets, %d marked, %d dropped", &packets, &marked, &dropped)
	if err != nil || dropped == 0 || dropped == packets {
		t.Errorf("it dropped %d of %d packets (%v)", dropped, packets, err)
	}
}
