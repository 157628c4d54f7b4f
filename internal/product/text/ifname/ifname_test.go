package ifname_test

import (
	"flag"
	"os/exec"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/product/text/ifname"
)

// Runs repeat unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

// anyName draws from what the kernel allows, and more.
var anyName = rapid.OneOf(
	rapid.StringMatching("[-a\\\\'\"$`!*~#;\x1b\u009b\u202eé]{1,8}"),
	rapid.Map(rapid.SliceOfN(rapid.ByteRange(1, 255), 1, 15), func(name []byte) string { return string(name) }),
)

func isPlainText(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) })
}

func TestNamesPrintAsPlainText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := anyName.Draw(t, "name")
		if printed := ifname.Printable(name); !isPlainText(printed) || !isPlainText(ifname.Argument(name)) {
			t.Fatalf("it prints as %q and %q", printed, ifname.Argument(name))
		}
	})
}

func TestAShellReadsArgumentAsTheName(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := anyName.Draw(t, "name")
		shell := exec.Command("bash", "-c",
			`set -- `+strings.TrimPrefix(ifname.Argument(name), "-- ")+`; printf %s "$#$1"`)
		shell.Env = []string{"LC_ALL=C.UTF-8"}
		if output, err := shell.Output(); err != nil || string(output) != "1"+name {
			t.Fatalf("%s is read as %q (%v)", ifname.Argument(name), output, err)
		}
	})
}
