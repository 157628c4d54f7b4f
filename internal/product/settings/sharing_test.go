package settings

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/units"
)

type sharing struct {
	l4s      bool
	hosts    Hosts
	diffServ DiffServ
	wash     bool
}

func TestSharingInEachDirection(t *testing.T) {
	blind := sharing{false, HostsNone, BestEffort, false}
	for flags, want := range map[string][2]sharing{
		"":           {{true, HostsLocal, DiffServ3, false}, {true, HostsLocal, BestEffort, false}},
		"ecn=false":  {{false, HostsLocal, DiffServ3, false}, {false, HostsLocal, BestEffort, false}},
		"fair=false": {blind, blind},
		"fair=off l4s=no hosts=None diffserv=besteffort": {blind, blind},
		"hosts=remote ingress.fair=false":                {{true, HostsRemote, DiffServ3, false}, blind},
		"diffserv=besteffort ingress-diffserv=diffserv4 ingress.wash=true l4s=false": {
			{false, HostsLocal, BestEffort, false}, {false, HostsLocal, DiffServ4, true}},
	} {
		for i, direction := range []Direction{Egress, Ingress} {
			s := resolve(t, "rate=1mbit ingress-rate=9mbit "+flags, direction)
			if got := (sharing{s.L4S, s.Hosts, s.DiffServ, s.Wash}); got != want[i] {
				t.Errorf("%q gives %s %+v, want %+v", flags, direction, got, want[i])
			}
		}
	}
}

func TestFollowingInEachDirection(t *testing.T) {
	const flags = "rate=9mbit ingress-rate=90mbit ingress-min-rate=20mbit bypass-nftables=true " +
		"reflector=192.0.2.1,2001:DB8::1,[2001:db8::2]:9,[2001:db8::3],Far.Example:7"
	want := []Reflector{
		{"192.0.2.1", 0}, {"2001:db8::1", 0}, {"2001:db8::2", 9}, {"2001:db8::3", 0}, {"far.example", 7},
	}
	out, in := resolve(t, flags, Egress), resolve(t, flags, Ingress)
	if out.MinRate != 0 || in.MinRate != 20e6 || !in.BypassNftables ||
		!slices.Equal(out.Reflectors, want) || !slices.Equal(in.Reflectors, want) {
		t.Errorf("they are %+v and %+v", out, in)
	}
}

func TestLineAllowsForTheDevicesHeader(t *testing.T) {
	for _, c := range []struct {
		flags             string
		onEthernet, onPPP units.Bytes
		mpu               units.Bytes
		layer             units.LinkLayer
	}{
		{"line=DOCSIS", 4, 18, 64, units.Ethernet},
		{"line=pppoe-ptm,ether-vlan mpu=68", 20, 34, 68, units.PTM},
		{"line=ethernet,ether-vlan,ether-vlan", 32, 46, 84, units.Ethernet},
		{"line=pppoa-vcmux", -4, 10, 0, units.ATM},
		{"line=ether-vlan,conservative", 34, 48, 0, units.ATM},
		{"line=raw", 0, 0, 0, units.Ethernet},
		{"overhead=-4 link-layer=atm", -4, -4, 0, units.ATM},
		{"overhead=9 mpu=9 ingress.line=bridged-ptm", 8, 22, 0, units.PTM},
	} {
		s := resolve(t, "ingress-rate=1mbit "+c.flags, Ingress)
		want := units.Framing{Overhead: c.onEthernet, MPU: c.mpu, LinkLayer: c.layer}
		if onPPP := s.OnDevice(0).Framing.Overhead; s.Framing != want || onPPP != c.onPPP {
			t.Errorf("%s gives %+v, and an overhead of %d on PPP", c.flags, s.Framing, onPPP)
		}
	}
}

func TestContradictionsAreRefused(t *testing.T) {
	for flags, want := range map[string]string{
		"fair=false l4s=true":                                  "l4s: fair=false",
		"fair=false hosts=local":                               "hosts: fair=false",
		"fair=false diffserv=diffserv3":                        "diffserv: fair=false",
		"ingress-rate=1mbit fair=0 ingress-diffserv=diffserv4": "ingress-diffserv: fair=false",
		"rate=1mbit ingress-diffserv=diffserv4":                "only with ingress-rate",
		"ingress-rate=9mbit min-rate=1mbit reflector=a": "min-rate: this applies only to remctl's own shaper; " +
			"give rate too",
		"rate=9mbit min-rate=1mbit":              "give --reflector",
		"rate=1mbit min-rate=9mbit reflector=a":  "above the rate of 1 Mbit/s",
		"rate=1mbit line=docsis overhead=4":      "overhead: line sets this",
		"rate=1mbit line=docsis,vlan":            `"vlan" is not one of`,
		"rate=1mbit reflector=a,b,c,d,e,f,g,h,i": "from 1 to 8",
		"rate=1mbit reflector=a,A":               "twice",
		"rate=1mbit reflector=a,none":            "alone",
		"rate=1mbit reflector=192.0.2":           "not a host",
		"rate=1mbit reflector=http://a/":         "not a host",
		"rate=1mbit reflector=a:0":               "bad port",
		"rate=1mbit reflector=ff02::1":           "one host",
		"ingress-rate=1mbit ingress.reflector=a": "no such setting",
	} {
		if err := valuesOf(flags).Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", flags, err, want)
		}
	}
}

func TestAChangeDropsWhatItReplaces(t *testing.T) {
	for _, c := range []struct{ stored, changes, want string }{
		{"hosts=remote l4s=false wash=true", "fair=false", "fair=false l4s=false wash=true"},
		{"rate=9mbit min-rate=1mbit reflector=a", "rate=none", ""},
		{"rate=9mbit ingress-rate=9mbit bypass-nftables=true", "ingress-rate=none", "rate=9mbit"},
		{"rate=9mbit reflector=a,b", "reflector=none", "rate=9mbit"},
		{"rate=9mbit overhead=8 mpu=64 link-layer=atm", "line=docsis", "rate=9mbit line=docsis"},
		{"hosts=remote", "hosts=none", "hosts=none"},
	} {
		if got := valuesOf(c.stored).With(valuesOf(c.changes)); !maps.Equal(got, valuesOf(c.want)) {
			t.Errorf("%q with %q gives %v, want %q", c.stored, c.changes, got, c.want)
		}
	}
}
