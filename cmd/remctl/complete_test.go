package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestCompletion(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addVeth("wan"), "ip link add 'w\x1b[2J' type veth peer name 'w$(x)'",
		"ip link add remctl2 type ifb")
	for typed, want := range map[string][]string{
		"wat": {"watch"}, "import ": {"autorate", "libreqos", "networkd", "qosmate", "sqm", "tc"},
		"run --c":             {"--check", "--config"},
		"set wan --ingress-r": {"--ingress-rate"},
		"attach w":            {"w$(x)", "wan"}, "attach --rate 1mbit wa": {"wan"}, "detach r": nil,
		"attach --rate ": nil,
		"shell":          nil, "nonsense ": nil,
	} {
		got := strings.Fields(mustRemctl(t, namespace,
			append([]string{"shell-complete", "--"}, strings.Split(typed, " ")...)...))
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%q: got %q, want %q", typed, got, want)
		}
	}
}

func TestManualPageCoversTheHelp(t *testing.T) {
	t.Parallel()
	page := mustRemctl(t, nil, "manual-page")
	wanted := []string{".SS remctl import sqm FILE...\n"}
	for _, command := range commands() {
		if !command.Hidden {
			wanted = append(wanted, ".SS remctl "+roff(command.Name))
		}
	}
	for _, setting := range settings.All() {
		wanted = append(wanted, ".B "+roff("--"+setting.Name))
	}
	for _, text := range wanted {
		if !strings.Contains(page, text) {
			t.Errorf("the page lacks %q", text)
		}
	}
}
