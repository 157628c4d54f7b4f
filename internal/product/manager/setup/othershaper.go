package setup

import (
	"fmt"
	"os"

	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/tcctl"
)

// refuseOtherShaper says how to take over another shaper's settings. A test through it would show its rates, and not
// the line's.
func refuseOtherShaper(name string, qdiscs tcctl.Qdiscs) error {
	root := qdiscs.Root
	if root.Ours || root.Handle == 0 {
		return nil
	}
	remove := fmt.Sprintf("`tc qdisc del dev %s root`", ifname.Argument(name))
	var convert string
	switch scripts := "/etc/sqm/" + name + ".iface.conf"; {
	case exists("/etc/config/sqm"):
		convert, remove = "remctl import sqm /etc/config/sqm", "`service sqm stop`"
	case exists(scripts):
		convert, remove = "remctl import sqm /etc/sqm/*.iface.conf", "`sqm stop`"
	case root.Kind == "cake":
		convert = "tc qdisc show | remctl import tc -"
	default:
		return fmt.Errorf("another shaper may be running, as someone configured its %s qdisc; stop that (%s) and run "+
			"setup again, or see `remctl import --help` for the settings that can be imported", root.Kind, remove)
	}
	return fmt.Errorf("another shaper is running (%s); import its settings with `%s`, or stop it with %s and run "+
		"setup again", root.Kind, convert, remove)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
