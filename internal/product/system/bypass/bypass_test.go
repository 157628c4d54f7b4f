package bypass

import (
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/product/system/firewall"
	"github.com/remctl/remctl/tcctl"
)

// No virtual device is a switch port or offloads flows, so the devices here are only described.
func TestHardwareIsWarnedOf(t *testing.T) {
	port := tcctl.LinkDetails{Link: tcctl.Link{Index: 1, Name: "lan1", Kind: "dsa"}, SwitchPort: true, Master: 2}
	routed := tcctl.LinkDetails{Link: tcctl.Link{Index: 3, Name: "wan", Kind: "dsa"}, SwitchPort: true}
	all := []tcctl.LinkDetails{port, {Link: tcctl.Link{Index: 2, Name: "br-lan", Kind: "bridge"}}, routed}
	software := firewall.Hook{Name: "flowtable inet fw4 ft", Devices: []string{"lan1", "wan"}}
	hardware := software
	hardware.Hardware = true
	for _, c := range []struct {
		link tcctl.LinkDetails
		hook firewall.Hook
		want string
	}{
		{routed, software, ""},
		{routed, hardware, "flowtable inet fw4 ft offloads to hardware"},
		{port, software, "the switch chip forwards within br-lan"},
		{all[1], software, "attach to lan1 instead"},
	} {
		got := strings.Join(Warnings(c.link, all, []firewall.Hook{c.hook}), "\n")
		if !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%s gets %q, want %q", c.link.Name, got, c.want)
		}
	}
}
