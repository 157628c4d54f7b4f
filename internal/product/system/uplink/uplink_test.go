package uplink

import (
	"slices"
	"strings"
	"testing"
)

func TestTheBestDefaultRouteWins(t *testing.T) {
	const (
		heading = "Iface\tDestination\tGateway \tFlags\tRefCnt\tUse\tMetric\tMask\t\tMTU\tWindow\tIRTT\n"
		modem   = "eth0\t0064A8C0\t00000000\t0001\t0\t0\t0\t00FFFFFF\t0\t0\t0\n"
		pppoe   = "pppoe-wan\t00000000\t00000000\t0001\t0\t0\t9\t00000000\t0\t0\t0\n"
		backup  = "lte\t00000000\t0108A8C0\t0003\t0\t0\t10\t00000000\t0\t0\t0\n"
	)
	for text, want := range map[string][]string{
		modem: nil, modem + backup + pppoe: {"pppoe-wan"},
		pppoe + strings.Replace(backup, "\t10\t", "\t9\t", 1): {"pppoe-wan", "lte"},
	} {
		if got := routeTables[0].defaults(heading + text); !slices.Equal(got, want) {
			t.Errorf("it takes %q from\n%s", got, text)
		}
	}
	anywhere := strings.Repeat(strings.Repeat("0", 32)+" 00 ", 2) + strings.Repeat("0", 32)
	ipv6 := anywhere + " 00000400 00000001 00000000 00000003 wan\n" +
		anywhere + " 00000001 00000001 00000000 00200200 lo\n"
	if got := routeTables[1].defaults(ipv6); !slices.Equal(got, []string{"wan"}) {
		t.Errorf("it takes %q from\n%s", got, ipv6)
	}
}
