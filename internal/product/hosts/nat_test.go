package hosts_test

import (
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// Loopback has all of these addresses. The host is .1, the public address .2 and the peer .3.
var addresses = []string{
	"ip route add local 192.0.2.0/24 dev lo",
	"for i in 1 2 3; do ip address add 2001:db8::$i dev lo nodad; done",
}

const translation = `nft -f - <<END
table inet t {
	chain out { type nat hook postrouting priority 100; udp dport 100 snat ip to 192.0.2.2:900
		udp dport 100 snat ip6 to [2001:db8::2]:900; }
	chain in { type nat hook output priority -100; udp dport 200 dnat ip to 192.0.2.1:901
		udp dport 200 dnat ip6 to [2001:db8::1]:901; }
}
END`

// deliver sends a datagram, and waits until it has come to a third address and port.
func deliver(t *testing.T, router *lab.Namespace, from, to, arrival netip.AddrPort) {
	t.Helper()
	labtest.Check(t, router.Do(func() error {
		receiver, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(arrival))
		labtest.Check(t, err)
		defer receiver.Close()
		sender, err := net.DialUDP("udp", net.UDPAddrFromAddrPort(from), net.UDPAddrFromAddrPort(to))
		labtest.Check(t, err)
		defer sender.Close()
		_, _ = sender.Write([]byte{0})
		_ = receiver.SetDeadline(time.Now().Add(5 * time.Second))
		_, err = receiver.Read(make([]byte, 1))
		return err
	}))
}

func hostOf(t *testing.T, router *lab.Namespace, d *hosts.Directory, key flows.Key) (host hosts.Host) {
	t.Helper()
	labtest.Check(t, router.Do(func() error {
		host = d.HostAt(d.AddressOf(key))
		return nil
	}))
	return host
}

func TestAHostIsFoundBehindNAT(t *testing.T) {
	router, nat := labtest.Namespace(t, append(addresses, translation)...), new(hosts.NAT)
	defer nat.Close()
	out := configure(t, hosts.NewDirectory(settings.Egress, nat), settings.HostsLocal, "192.0.2.1,2001:db8::1,name=pc")
	in := configure(t, hosts.NewDirectory(settings.Ingress, nat), settings.HostsLocal)
	for _, network := range []string{"192.0.2.", "2001:db8::"} {
		end := func(last string, port uint16) netip.AddrPort {
			return netip.AddrPortFrom(netip.MustParseAddr(network+last), port)
		}
		hostOf(t, router, out, udp(end("2", 1), end("3", 1))) // an answer from before tracking must not stick
		deliver(t, router, end("1", 50), end("3", 100), end("3", 100))
		deliver(t, router, end("3", 51), end("2", 200), end("1", 901))
		deliver(t, router, end("2", 52), end("3", 300), end("3", 300))
		hostOf(t, router, out, udp(end("2", 900), end("3", 100)))
		labtest.Check(t, nat.BreakSocket())
		hostOf(t, router, out, udp(end("2", 900), end("3", 100))) // nor must one failure
		for name, c := range map[string]struct {
			public, peer netip.AddrPort
			host         string
		}{
			"opened by the host": {end("2", 900), end("3", 100), "1"},
			"a forwarded port":   {end("2", 200), end("3", 51), "1"},
			"the router's own":   {end("2", 52), end("3", 300), "2"},
			"not tracked":        {end("2", 53), end("3", 53), "2"},
		} {
			sent := hostOf(t, router, out, udp(c.public, c.peer))
			received := hostOf(t, router, in, udp(c.peer, c.public))
			want := end(c.host, 0).Addr()
			if sent.Address != want || received.Address != want || (sent.Name == "pc") != (c.host == "1") {
				t.Errorf("%s: the hosts are %+v and %+v, want %v", name, sent, received, want)
			}
		}
	}
}

func TestWithoutTrackingNothingIsAsked(t *testing.T) {
	router, nat := labtest.Namespace(t, addresses...), new(hosts.NAT)
	defer nat.Close()
	from, to := at("192.0.2.2:52"), at("192.0.2.3:300")
	deliver(t, router, from, to, to)
	d := configure(t, hosts.NewDirectory(settings.Egress, nat), settings.HostsLocal)
	if host := hostOf(t, router, d, udp(from, to)); host.Address != from.Addr() {
		t.Errorf("the host is %v", host.Address)
	}
	labtest.Check(t, router.Do(func() error {
		sockets, err := os.ReadFile("/proc/thread-self/net/netlink")
		for line := range strings.Lines(string(sockets)) {
			// The columns begin with the socket, its family and its port. The kernel's own has port 0.
			if fields := strings.Fields(line); fields[1] == "12" && fields[2] != "0" {
				t.Errorf("a netfilter socket is open: %s", line)
			}
		}
		return err
	}))
}
