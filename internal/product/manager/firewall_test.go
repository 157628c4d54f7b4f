package manager_test

import (
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/tcctl"
)

const (
	dropAndCount = "udp dport 9 counter drop; udp dport 10 counter;"
	lanEgress    = `nft 'table netdev lan { chain leave { type filter hook egress device in priority 0; ` +
		dropAndCount + ` }; }'`
	datagrams = 20
)

func ingressChain(family string) string {
	return fmt.Sprintf(`nft 'table %s wall { chain enter { type filter hook ingress device %s priority 0; %s }; }'`,
		family, device, dropAndCount)
}

// listen returns a UDP socket in a namespace.
func listen(t testing.TB, namespace *lab.Namespace, port int) (socket *net.UDPConn) {
	t.Helper()
	labtest.Check(t, namespace.Do(func() (err error) {
		socket, err = net.ListenUDP("udp4", &net.UDPAddr{Port: port})
		return err
	}))
	t.Cleanup(func() { _ = socket.Close() })
	return socket
}

// leaks sends datagrams from the far side to ports 9 and 10 of the sender, waits for those to port 10, and returns
// whether one got to port 9.
func leaks(t *testing.T, network *lab.Network) bool {
	t.Helper()
	forbidden, allowed := listen(t, network.Sender(), 9), listen(t, network.Sender(), 10)
	defer forbidden.Close()
	defer allowed.Close()
	outside := listen(t, network.Receiver(), 0)
	for range datagrams {
		for _, port := range []uint16{9, 10} {
			_, err := outside.WriteToUDPAddrPort([]byte("hello"), netip.AddrPortFrom(lab.Source(0, false), port))
			labtest.Check(t, err)
		}
		labtest.Check(t, allowed.SetReadDeadline(time.Now().Add(10*time.Second)))
		_, err := allowed.Read(make([]byte, 8))
		labtest.Check(t, err)
	}
	labtest.Check(t, forbidden.SetReadDeadline(time.Now().Add(20*time.Millisecond)))
	_, err := forbidden.Read(make([]byte, 8))
	return err == nil
}

func usesReturnPath(t *testing.T, namespace *lab.Namespace) bool {
	t.Helper()
	return strings.Contains(labtest.Status(t, namespace, device)[1].Nftables, "run after the shaper")
}

func TestChainsRunOnceBehindTheShaper(t *testing.T) {
	t.Parallel()
	for name, ruleset := range map[string]string{
		"netdev ingress": ingressChain("netdev"), "inet ingress": ingressChain("inet"),
		"egress": lanEgress,
	} {
		for _, first := range []string{"the chain", "remctl"} {
			t.Run(name+", "+first+" first", func(t *testing.T) {
				t.Parallel()
				network := labtest.Network(t, lab.Config{Queues: 2})
				router := network.Router()
				bare := labtest.Snapshot(t, router)
				if first == "remctl" {
					attach(t, router, device, bothWays)
					labtest.Shell(t, router, ruleset)
					labtest.Eventually(t, "the pricer notices", func() bool { return usesReturnPath(t, router) })
				} else {
					labtest.Shell(t, router, ruleset)
					attach(t, router, device, bothWays)
				}
				if leaks(t, network) {
					t.Error("a packet got past the chain")
				}
				counters := labtest.Shell(t, router, "nft list ruleset")
				if strings.Count(counters, fmt.Sprintf("packets %d ", datagrams)) != 2 {
					t.Errorf("want %d packets at each rule:\n%s", datagrams, counters)
				}
				shaped := labtest.Status(t, router, device)[1].Packets
				if shaped < 2*datagrams || shaped >= 3*datagrams {
					t.Errorf("the shaper saw %d packets, want %d", shaped, 2*datagrams)
				}
				expectActive(t, router, device)
				detach(t, router, device)
				labtest.ExpectSnapshot(t, router, bare, 0)
			})
		}
	}
}

func TestOrdinaryChainsNeedNoReturnPath(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice,
		`nft 'table inet wall { chain input { type filter hook input priority 0; }; }; `+
			`table netdev idle { chain c { }; }'`)
	attach(t, namespace, device, bothWays)
	if ingress := labtest.Status(t, namespace, device)[1]; ingress.Nftables != "" || ingress.State != status.Active {
		t.Errorf("status is %+v", ingress)
	}
}

func TestNeighboursRunOnceOnTheReturnPath(t *testing.T) {
	t.Parallel()
	for _, n := range []neighbour{{priority: 2, ingress: true, verdict: passOn}, {ingress: true, verdict: passOn}} {
		t.Run(fmt.Sprintf("%+v", n), func(t *testing.T) {
			t.Parallel()
			network := labtest.Network(t, lab.Config{})
			router := network.Router()
			labtest.Shell(t, router, ingressChain("netdev"))
			attach(t, router, device, bothWays)
			theirs := n.add(t, router) // ahead of the guard
			labtest.Eventually(t, "it sees each packet once", func() bool {
				return isOnceEach(countWhileSending(t, network, theirs)[0])
			})
		})
	}
}

func TestDamagedReturnPathNeitherCutsNorLeaks(t *testing.T) {
	t.Parallel()
	for command, needsPricer := range map[string]bool{
		"ip link del %sr": false, "ip link del %s": false, "tc qdisc del dev %sr clsact": false,
		"ip link set %sr down": true, "tc qdisc del dev %sr root": true,
	} {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			network := labtest.Network(t, lab.Config{})
			router := network.Router()
			labtest.Shell(t, router, ingressChain("netdev"))
			attach(t, router, device, bothWays)
			attached := labtest.Snapshot(t, router)
			if !needsPricer {
				signalPricer(t, router, unix.SIGKILL)
			}
			labtest.Shell(t, router, fmt.Sprintf(command, tcctl.IFBName(indexOf(t, router, device))))
			labtest.Eventually(t, "traffic flows", func() bool { return labtest.Reaches(network) })
			if leaks(t, network) {
				t.Error("a packet got past the chain")
			}
			attach(t, router, device, bothWays)
			expectActive(t, router, device)
			if now := labtest.Snapshot(t, router); len(strings.Fields(now)) != len(strings.Fields(attached)) {
				t.Errorf("the repair made\n%s\nwant\n%s", now, attached)
			}
		})
	}
}

func TestStatusShowsAChainThatADeadPricerMissed(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice)
	attach(t, namespace, device, bothWays)
	signalPricer(t, namespace, unix.SIGKILL)
	labtest.Shell(t, namespace, ingressChain("netdev"))
	problem := labtest.Status(t, namespace, device)[1].Problem
	if !strings.Contains(problem, "skip the nftables chain netdev wall enter") {
		t.Errorf("the problem is %q", problem)
	}
}

const addExternalTunnel = "ip link add out up type vxlan external dstport 4789"

func TestAttachRefusesWhereChainsCannotBeKept(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addExternalTunnel, ingressChain("netdev"))
	bare := labtest.Snapshot(t, namespace)
	_, err := tryAttach(namespace, device, bothWays)
	expectError(t, err, "nftables chain netdev wall enter", "--bypass-nftables")
	labtest.ExpectSnapshot(t, namespace, bare, 0)

	warnings := attach(t, namespace, device, bothWays.With(settings.Values{"bypass-nftables": "true"})).Warnings
	ingress := labtest.Status(t, namespace, device)[1]
	if len(warnings) != 1 || ingress.State != status.Active || !strings.Contains(ingress.Nftables, "skip") {
		t.Errorf("the warnings are %q, and status is %+v", warnings, ingress)
	}
}

func TestShapingYieldsToALaterChainThatCannotBeKept(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addExternalTunnel)
	attach(t, namespace, device, bothWays)
	labtest.Shell(t, namespace, ingressChain("netdev"))
	labtest.Eventually(t, "the redirect goes", func() bool {
		return strings.Contains(labtest.Status(t, namespace, device)[1].Problem, "not shaped, so that it does not skip")
	})
	if outgoing := egress(t, namespace); outgoing.State != status.Active {
		t.Errorf("status is %+v", outgoing)
	}
}

func TestAttachWarnsOfTrafficThatGoesRound(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice, "ip link add br0 up type bridge", "ip link set out master br0")
	expectWarning := func(name, want string) {
		t.Helper()
		warnings := strings.Join(attach(t, namespace, name, outgoing).Warnings, "\n")
		if !strings.Contains(warnings, want) || (want == "") != (warnings == "") {
			t.Errorf("the warnings are %q, want %q", warnings, want)
		}
	}
	expectWarning("br0", "")
	labtest.Shell(t, namespace, "ip link add lan type veth", "ip link set lan master br0")
	expectWarning("br0", "(out, lan)")
	expectWarning(device, "")

	const xdpPass = 2
	program, _ := countingProgram(t, ebpf.XDP, xdpPass)
	labtest.Check(t, namespace.Do(func() error {
		lan, err := netlink.LinkByName("lan")
		if err != nil {
			return err
		}
		return netlink.LinkSetXdpFd(lan, program.FD())
	}))
	expectWarning(device, "the XDP program on lan")
}

// BenchmarkIncomingPacket sends datagrams through the router. The sender's thread does the kernel's work for each.
func BenchmarkIncomingPacket(b *testing.B) {
	for _, path := range []string{"unshaped", "direct", "return"} {
		b.Run(path, func(b *testing.B) {
			network := labtest.Network(b, lab.Config{})
			if path == "return" {
				labtest.Shell(b, network.Router(),
					"nft 'table netdev wall { chain enter { type filter hook ingress device out priority 0; }; }'")
			}
			if path != "unshaped" {
				attach(b, network.Router(), device, settings.Values{"ingress-rate": "100gbit"})
			}
			listen(b, network.Sender(), 10)
			outside, to := listen(b, network.Receiver(), 0), netip.AddrPortFrom(lab.Source(0, false), 10)
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			payload, start := make([]byte, 1000), proc.ReadClock(unix.CLOCK_THREAD_CPUTIME_ID)
			for b.Loop() {
				_, _ = outside.WriteToUDPAddrPort(payload, to)
			}
			b.ReportMetric(float64(proc.ReadClock(unix.CLOCK_THREAD_CPUTIME_ID)-start)/float64(b.N), "cpu-ns/packet")
		})
	}
}

func TestGenericXDPRunsOnce(t *testing.T) {
	t.Parallel()
	const xdpPass = 2
	network := labtest.Network(t, lab.Config{})
	router := network.Router()
	program, seen := countingProgram(t, ebpf.XDP, xdpPass)
	labtest.Check(t, router.Do(func() error {
		out, err := netlink.LinkByName(device)
		if err != nil {
			return err
		}
		return netlink.LinkSetXdpFdWithFlags(out, program.FD(), unix.XDP_FLAGS_SKB_MODE)
	}))
	attach(t, router, device, bothWays)
	if rise := countWhileSending(t, network, seen)[0]; !isOnceEach(rise) {
		t.Errorf("it saw %d packets of 20", rise)
	}
}
