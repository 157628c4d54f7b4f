package leases

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/product/settings"
)

const bothServers = `1800000000 02:00:5e:10:00:01 192.168.1.20 laptop 01:02:00:5e:10:00:01
0 02:00:5e:10:00:02 192.168.1.21 * *
duid 00:01:00:01:2c:00:00:00:02:00:5e:10:00:ff
1800000000 T77 2001:db8::20 phone 00:03:00:01:02:00:5e:10:00:03
# br-lan 02005e100004 ipv4 tv 1800000000 1e 32 192.168.1.30/32
# br-lan 0003000102005e100005 1 broken\x20nas_1 -1 5 128 2001:db8::5/128 fd00::5/128
# br-lan 0003000102005e100006 2 router 1800000000 8 62 2001:db8:8::/62
# br-lan 0003000102005e100007 3 - 1800000000 7 128 2001:db8::7/128
2001:db8::5	nas.lan	nas
1800000000 02:00:5e:10:00:08 192.168.1.2
`

func TestNamesOfBothServers(t *testing.T) {
	const want = "map[192.168.1.20/32:laptop 192.168.1.30/32:tv 100::200:5e10:1/128:laptop 100::200:5e10:4/128:tv " +
		"2001:db8::5/128:nas_1 2001:db8::20/128:phone fd00::5/128:nas_1]"
	for name, text := range map[string]string{
		"plain":             bothServers,
		"from Windows":      "\ufeff" + strings.ReplaceAll(bothServers, "\n", "\r\n\r\n"),
		"in UTF-16":         "\xff\xfe" + strings.Join(strings.Split(bothServers, ""), "\x00") + "\x00",
		"beside other data": "\xe9\x00\xff\n" + bothServers,
	} {
		path := filepath.Join(t.TempDir(), "leases")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(Read(path)); got != want {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestWhatIsNoFileHasNoNames(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{pipe, pipe + "-missing", t.TempDir(), "/dev/zero"} {
		if names := Read(path); len(names) > 0 {
			t.Errorf("%s has %v", path, names)
		}
	}
}

func TestAnyNameStaysText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		names, odd := Names{}, rapid.String().Draw(t, "text")+string(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes"))
		names.parse("0 02:00:5e:10:00:01 10.0.0.1 \x1b\u202e" + odd + " *\n" + odd)
		for _, name := range names {
			if !utf8.ValidString(name) || strings.ContainsFunc(name, settings.IsUnprintable) || len(name) > 64 {
				t.Fatalf("the name is %q", name)
			}
		}
		if len(names) < 2 {
			t.Fatalf("the lease is lost: %q", names)
		}
	})
}
