package hosts_test

import (
	"fmt"
	"maps"
	"net/netip"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/neighbours"
)

func TestWhichAddressesOfAMACAreOneHost(t *testing.T) {
	for name, c := range map[string]struct {
		ipv4, ipv6 int
		isRouter   bool
		hosts      settings.HostRules
		classes    settings.ClassRules
		want       string // the address that stands for the last one
	}{
		"a phone":                   {ipv4: 1, ipv6: 20, want: "10.0.0.1"},
		"a laptop that forwards":    {ipv4: 2, ipv6: 8, isRouter: true, want: "10.0.0.1"},
		"a repeater":                {ipv4: 3, ipv6: 1, want: "fd00::1"},
		"a proxy for IPv6":          {ipv4: 1, ipv6: 9, isRouter: true, want: "fd00::9"},
		"a rule for an old address": {ipv4: 1, ipv6: 3, hosts: "10.0.0.0/8\nfd00::2", want: "fd00::2"},
		"a class for one":           {ipv4: 1, ipv6: 3, classes: "bulk,host=fd00::2", want: "fd00::2"},
	} {
		var devices hosts.Devices
		n := neighbours.Neighbour{MAC: flows.MAC{2}}
		for index := range c.ipv4 + c.ipv6 {
			if n.Address = netip.AddrFrom4([4]byte{10, 0, 0, byte(index + 1)}); index >= c.ipv4 {
				n.Address, n.IsRouter = netip.MustParseAddr(fmt.Sprint("fd00::", index-c.ipv4+1)), c.isRouter
			}
			devices.Note(n, time.Second)
		}
		ranking := hosts.NewRanking(&settings.Settings{HostRules: c.hosts, ClassRules: c.classes})
		if got := devices.All(ranking)[n.Address]; got.Address.String() != c.want || got.MAC != n.MAC {
			t.Errorf("%s: %s is %+v, want %s", name, n.Address, got, c.want)
		}
	}
}

func TestAnAddressOutlastsItsEntryForAnHour(t *testing.T) {
	var devices hosts.Devices
	address := netip.MustParseAddr("10.0.0.1")
	devices.Note(neighbours.Neighbour{Address: address, MAC: flows.MAC{2}}, time.Second)
	devices.Note(neighbours.Neighbour{Address: address}, time.Hour)
	for _, now := range []time.Duration{119 * time.Minute, 121 * time.Minute} {
		if devices.Expire(now); devices.Has(address) != (now < 2*time.Hour) {
			t.Errorf("at %s it is known: %t", now, devices.Has(address))
		}
	}
}

func TestChangesAddUpToAllDevices(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var devices hosts.Devices
		told := map[netip.Addr]flows.Device{}
		for step := range time.Duration(40) {
			now := (step + 1) * 20 * time.Minute
			devices.Note(neighbours.Neighbour{
				Address: netip.AddrFrom4([4]byte{10, 0, 0, rapid.ByteMax(6).Draw(t, "address")}),
				MAC:     flows.MAC{rapid.ByteMax(2).Draw(t, "mac")},
			}, now)
			if devices.Expire(now); rapid.Bool().Draw(t, "tell") {
				maps.Copy(told, devices.Changes(hosts.Ranking{}))
				maps.DeleteFunc(told, func(_ netip.Addr, d flows.Device) bool { return d == flows.Device{} })
				if devices.Settle(); !maps.Equal(told, devices.All(hosts.Ranking{})) {
					t.Fatalf("it was told %v of %v", told, devices.All(hosts.Ranking{}))
				}
			}
		}
	})
}
