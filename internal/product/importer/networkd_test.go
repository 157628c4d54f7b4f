package importer

import "testing"

func TestNetworkdFilesWithDropIns(t *testing.T) {
	expect(t, Importer.Networkd, "testdata/networkd/*.network", map[string]string{
		"wan": "rate=1500kbit ingress-rate=16mbit link-layer=atm overhead=-4 ingress-diffserv=diffserv4 " +
			"ingress.wash=true",
	}, `no counterpart: RTTSec="50ms"`, "[Network] with DHCP is left out", "ifb0 is taken to carry")
}

func TestNetworkdForms(t *testing.T) {
	const cake = "\n[CAKE]\nBandwidth=9M\n"
	expect(t, Importer.Networkd, "[Match]\nName=a \\\n en*"+cake+"Bandwidth=1M\n[Match]\nName=ifb4a"+cake,
		map[string]string{
			"a": "rate=1mbit ingress-rate=9mbit ingress-diffserv=diffserv3", "en*": "rate=1mbit",
		})
	expect(t, Importer.Networkd, "[Match]\nName=a"+cake+"CompensationMode=ptm\nOverheadBytes=8\nUseRawPacketSize=yes",
		map[string]string{"a": "rate=9mbit link-layer=ptm overhead=8"})
	expect(t, Importer.Networkd, "[Match]\nMACAddress=02:00:00:00:00:01"+cake, nil, "add a line such as Name=")
}

func TestNetworkdRefusalsNameLineAndCause(t *testing.T) {
	const head = "[Match]\nName=a\n[CAKE]\n"
	for text, want := range map[string]string{
		head + "Bandwidth=19mbit":     `:4: Bandwidth: networkd cannot read`,
		head + "bandwidth=19M":        `:4: networkd ignores bandwidth; write Bandwidth`,
		head + "CompensationMode=dsl": `:4: CompensationMode: .*atm, none, ptm`,
		head + "Bandwidth 19M":        `:4: expected`,
		"[Cake]":                      `:1: networkd ignores \[Cake\]`,
		"[Match]\nName=a":             `: found no \[CAKE\]`,
	} {
		expectRefusal(t, Importer.Networkd, "a.network", text, want)
	}
}
