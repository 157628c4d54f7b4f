package redirect

import (
	"testing"

	"github.com/remctl/remctl/tcctl"
)

// No virtual device is a switch, so the devices here are only described.
func TestOnlyASwitchsConduitHasNoReturnPath(t *testing.T) {
	conduit := tcctl.LinkDetails{Link: tcctl.Link{Index: 1, Name: "eth0"}}
	port := tcctl.LinkDetails{Link: tcctl.Link{Index: 2, Name: "wan", Kind: "dsa"}, Lower: 1}
	vlan := tcctl.LinkDetails{Link: tcctl.Link{Index: 3, Name: "wan.7", Kind: "vlan"}, Lower: 2}
	all := []tcctl.LinkDetails{conduit, port, vlan}
	for _, link := range all {
		if got := Obstacle(link, all); (got != "") != (link.Index == conduit.Index) {
			t.Errorf("%s has the obstacle %q", link.Name, got)
		}
	}
}
