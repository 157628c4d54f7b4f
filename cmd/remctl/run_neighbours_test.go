package main

import (
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestServiceFindsAnInterfaceByItsAltName(t *testing.T) {
	t.Parallel()
	const long = "enx00e04c680001-uplink"
	namespace := labtest.Namespace(t, addVeth("wan"), addVeth("lan"), "ip link property add dev wan altname "+long)
	config := tableOf(long, upLine) + tableOf("later", upLine) + tableOf("ppp*", upLine)
	d := startDaemon(t, namespace, config)
	d.awaitServed(wanUp)
	d.reload(config, true)
	for name, want := range map[string]int{long: 0, "later": 1, "ppp*": 1} {
		if got := d.logged(`msg="waiting for it to appear" interface=` + name); got != want {
			t.Errorf("%s is logged as missing %d times, want %d", name, got, want)
		}
	}
	d.shell("ip link property add dev lan altname later")
	d.awaitServed(wanUp, "lan egress 10 Mbit/s")
}

const addChain = "nft 'table netdev wall { chain enter { type filter hook ingress device wan priority 0; }; }'"

func TestServiceKeepsAChainThatAppearsLater(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, labtest.Namespace(t, addVeth("wan")), tableOf("wan", upLine, downLine))
	d.shell(addChain)
	labtest.Eventually(t, "the chain runs", func() bool {
		return strings.Contains(labtest.Status(t, d.namespace, "wan")[1].Nftables, "run after the shaper")
	})
	d.awaitServed(wanUp, wanDown)
	d.stop()
	if left := labtest.Listing(t, d.namespace); strings.Contains(left, "remctl") {
		t.Errorf("the service left\n%s", left)
	}
}

func TestServiceLeavesIncomingTrafficToAChainThatItCannotKeep(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, "ip link add wan up type vxlan external dstport 4789", addChain)
	d := startDaemon(t, namespace, tableOf("wan", upLine, downLine))
	d.awaitServed(wanUp)
	d.awaitLog("only outgoing traffic is managed")
	d.awaitLog("chain netdev wall enter")
	d.awaitLog("bypass-nftables = true")
	d.shell("nft flush ruleset")
	d.awaitServed(wanUp, wanDown)
}

// The unit does not restart the service after exit status 2, which is Go's own for a crash.
func TestCrashIsNotTakenForABadConfiguration(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, labtest.Namespace(t, addVeth("wan")), tableOf("wan", upLine))
	labtest.Check(t, unix.Prlimit(d.Process.Pid, unix.RLIMIT_CORE, &unix.Rlimit{}, nil))
	d.signal(syscall.SIGABRT)
	d.wait(t).expect(t, -1, "SIGABRT")
}
