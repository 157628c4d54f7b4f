//go:build vm

package vmtest

import (
	"fmt"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// stalledSLIP gives a namespace the device sl0, on a terminal that nobody reads.
func stalledSLIP(t *testing.T, node *lab.Namespace) {
	const slipDiscipline = 1 // N_SLIP
	open := func(path string) int {
		fd, err := unix.Open(path, unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
		labtest.Check(t, err)
		t.Cleanup(func() { _ = unix.Close(fd) })
		return fd
	}
	labtest.Shell(t, node, "modprobe slip; mkdir -p /dev/pts; [ -e /dev/pts/ptmx ] || mount -t devpts devpts /dev/pts")
	master := open("/dev/ptmx")
	labtest.Check(t, unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(master, unix.TIOCGPTN)
	labtest.Check(t, err)
	labtest.Check(t, unix.IoctlSetPointerInt(open(fmt.Sprint("/dev/pts/", number)), unix.TIOCSETD, slipDiscipline))

	// The kernel makes it in the first namespace.
	device, err := netlink.LinkByName("sl0")
	labtest.Check(t, err)
	var inside netns.NsHandle
	labtest.Check(t, node.Do(func() (err error) { inside, err = netns.Get(); return err }))
	defer inside.Close()
	labtest.Check(t, netlink.LinkSetNsFd(device, int(inside)))
	labtest.Shell(t, node, "ip link set sl0 mtu 1500 up; ip address add 10.0.0.1/24 dev sl0")
}

func TestQueueOfAStalledDeviceIsBounded(t *testing.T) {
	const size, offeredLimits = 1400, 6
	node := labtest.Namespace(t)
	stalledSLIP(t, node)
	labtest.Shell(t, node, `"$REMCTL_BINARY" attach sl0 --rate 10mbit --shaper edt`)
	defer labtest.Shell(t, node, `"$REMCTL_BINARY" detach sl0`)
	attached := labtest.Status(t, node, "sl0")[0]
	labtest.Check(t, unix.Kill(int(attached.PricerPID), unix.SIGKILL))

	out := socket(t, node, unix.AF_INET, unix.SOCK_DGRAM, 0)
	labtest.Check(t, unix.SetsockoptInt(out, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 16<<20))
	to := &unix.SockaddrInet4{Addr: [4]byte{10, 0, 0, 2}, Port: 9}
	for range offeredLimits * attached.LimitBytes / size {
		labtest.Check(t, unix.Sendto(out, make([]byte, size), 0, to))
		time.Sleep(2 * time.Millisecond) // under the rate, so that the datapath plans no queue
	}
	if s := labtest.Status(t, node, "sl0")[0]; s.BacklogBytes < s.LimitBytes || s.BacklogBytes > 2*s.LimitBytes {
		t.Errorf("%d bytes are queued, with a limit of %d", s.BacklogBytes, s.LimitBytes)
	}
}
