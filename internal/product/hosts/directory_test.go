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
		{settings.Egress, settings.HostsLocal, "10.0.0.1/32 10.0.0.1 0 0 bit/s"},
		{settings.Ingress, settings.HostsRemote, "10.0.0.1/32 10.0.0.1 0 0 bit/s"},
		{settings.Egress, settings.HostsRemote, "2001:db8::/32 10.1.0.2 3 1 Mbit/s"},
		{settings.Ingress, settings.HostsLocal, "2001:db8::/32 10.1.0.2 3 2 Mbit/s"},
	} {
		const rule = "2001:db8::/32,10.1.0.0/16,weight=3,rate=1mbit,ingress-rate=2mbit"
		host, final := configure(t, hosts.NewDirectory(c.direction, nil), c.end, rule).HostOf(key, false)
		got := fmt.Sprint(host.ID, host.Address, host.Weight, host.Rate)
		if got != c.want || final != (c.end == settings.HostsRemote) {
			t.Errorf("%s with %s hosts gives %s, final %t; want %s", c.direction, c.end, got, final, c.want)
		}
	}
}

func TestUsageOutlivesAChangeOfRules(t *testing.T) {
	d := configure(t, hosts.NewDirectory(settings.Egress, nil), settings.HostsLocal, "::1,name=a", "::2,name=b")
	host, _ := d.HostOf(udp(at("[::1]:1"), at("[::9]:9")), false)
	host.Usage.Bytes.Add(7)
	rules := []string{"::3,name=a"}
	for i := range hosts.MostCounted {
		rules = append(rules, fmt.Sprintf("1::%x,name=%[1]d", i))
	}
	usage := configure(t, d, settings.HostsLocal, rules...).Usage()
	if usage["a"].Bytes.Load() != 7 || usage["b"] != nil || len(usage) != hosts.MostCounted {
		t.Errorf("a has %d bytes, b is %v, and %d are counted", usage["a"].Bytes.Load(), usage["b"], len(usage))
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
