package hosts_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func configure(t testing.TB, d *hosts.Directory, end settings.Hosts, rules ...string) *hosts.Directory {
	t.Helper()
	text := settings.HostRules(strings.Join(rules, "\n"))
	labtest.Check(t, d.Configure(&settings.Settings{Hosts: end, HostRules: text}))
	return d
}

func udp(source, destination netip.AddrPort) flows.Key {
	return flows.Key{
		Source: source.Addr(), SourcePort: source.Port(),
		Destination: destination.Addr(), DestinationPort: destination.Port(), Protocol: unix.IPPROTO_UDP,
	}
}

var at = netip.MustParseAddrPort

func TestEachDirectionPicksItsEndAndRate(t *testing.T) {
	key := udp(at("10.0.0.1:1"), at("10.1.0.2:2"))
	for _, c := range []struct {
		direction settings.Direction
		end       settings.Hosts
		want      string
	}{
		{settings.Egress, settings.HostsLocal, "10.0.0.1/32 10.0.0.1 0 bit/s"},
		{settings.Ingress, settings.HostsRemote, "10.0.0.1/32 10.0.0.1 0 bit/s"},
		{settings.Egress, settings.HostsRemote, "2001:db8::/32 10.1.0.2 1 Mbit/s"},
		{settings.Ingress, settings.HostsLocal, "2001:db8::/32 10.1.0.2 2 Mbit/s"},
	} {
		const rule = "2001:db8::/32,10.1.0.0/16,weight=3,rate=1mbit,ingress-rate=2mbit"
		d := configure(t, hosts.NewDirectory(c.direction, new(hosts.NAT)), c.end, rule)
		key.Protocol = unix.IPPROTO_ICMP // about which conntrack is not asked
		host := d.HostAt(d.AddressOf(key))
		if got := fmt.Sprint(host.ID, host.Address, host.Rate); got != c.want {
			t.Errorf("%s with %s hosts gives %s; want %s", c.direction, c.end, got, c.want)
		}
		policy, err := hosts.Policy(&settings.Settings{Hosts: c.end, HostRules: rule}, c.direction)
		if err != nil || (policy.HostEnd == flows.Source) != (host.Address == key.Source) ||
			policy.BehindNAT != (c.end == settings.HostsLocal) {
			t.Errorf("%s with %s hosts has the policy %+v, %v", c.direction, c.end, policy, err)
		}
	}
}

func TestTheLongestPrefixWins(t *testing.T) {
	address := rapid.Custom(func(t *rapid.T) netip.Addr {
		bytes := make([]byte, rapid.SampledFrom([]int{4, 16}).Draw(t, "size"))
		bytes[0], bytes[len(bytes)-1] = rapid.ByteMax(3).Draw(t, "first"), rapid.ByteMax(3).Draw(t, "last")
		address, _ := netip.AddrFromSlice(bytes)
		return address
	})
	prefix := rapid.Custom(func(t *rapid.T) netip.Prefix {
		a := address.Draw(t, "address")
		return netip.PrefixFrom(a, rapid.IntRange(0, a.BitLen()).Draw(t, "length")).Masked()
	})
	rapid.Check(t, func(t *rapid.T) {
		sought, all := address.Draw(t, "sought"), []settings.HostRule{}
		var want, got netip.Prefix
		for _, p := range rapid.SliceOfDistinct(prefix, rapid.ID).Draw(t, "prefixes") {
			all = append(all, settings.HostRule{Addresses: []netip.Prefix{p}})
			if p.Contains(sought) && p.Bits() > want.Bits() {
				want = p
			}
		}
		rules := hosts.NewRules(all)
		if rule := rules.Find(sought); rule != nil {
			got = rule.Addresses[0]
		}
		if got != want {
			t.Fatalf("it finds %v, want %v", got, want)
		}
	})
}
