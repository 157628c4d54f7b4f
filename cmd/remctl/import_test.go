package main

import (
	"os"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestImportOfLibreQoSPassesTheCheckOrListsBadRows(t *testing.T) {
	t.Chdir(t.TempDir())
	const devices = "Circuit ID,Parent Node,IPv4,Download Max Mbps,Upload Max Mbps\n1,Hill,10.0.0.1,50,10\n"
	for name, text := range map[string]string{
		"good.csv": devices, "bad.csv": devices + "2,,nas,5,5\n3,,10.0.0.3,5,x\n", "network.json": `{"Hill": {}}`,
	} {
		labtest.Check(t, os.WriteFile(name, []byte(text), 0o600))
	}
	command := func(rest string) []string {
		return strings.Fields("import libreqos --interface lan --rate 1gbit " + rest)
	}
	for _, format := range []string{"", " --uci"} {
		text := mustRemctl(t, nil, command("good.csv network.json --ingress-rate 1gbit"+format)...)
		labtest.Check(t, os.WriteFile("config", []byte(text), 0o600))
		if mustRemctl(t, nil, "run", "--check", "--config", "config"); strings.Count(text, "Hill") != 2 {
			t.Errorf("the group is not there, or not used:\n%s", text)
		}
	}
	remctl(t, nil, command("good.csv")...).expect(t, exitUsage, "--ingress-rate is missing")
	remctl(t, nil, command("bad.csv --ingress-rate 1gbit")...).
		expect(t, exitUsage, "remctl: bad.csv:3: IPv4", "remctl: bad.csv:4: Upload Max")
}
