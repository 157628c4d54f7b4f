package sqm

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

func (c *conversion) framing() {
	layer, mechanism := c.take("LINKLAYER"), c.take("LLAM")
	kind := strings.ToLower(cmp.Or(layer.value, "none"))
	if strings.EqualFold(mechanism.value, "none") {
		kind = "none"
	} else if mechanism.value != "" {
		c.options["LLAM"] = mechanism // the choice among the others has no counterpart
	}
	switch kind {
	case "none", string(units.Ethernet):
	case string(units.ATM), "adsl":
		c.values["link-layer"] = string(units.ATM)
	case string(units.PTM):
		c.values["link-layer"] = kind
	default:
		c.fail(layer, fmt.Sprintf("%.40q is not one of none, ethernet, atm", layer.value))
	}
	for _, pair := range [][2]string{{"overhead", "OVERHEAD"}, {"mpu", "STAB_MPU"}} {
		switch o := c.take(pair[1]); {
		case o.value == "" || o.value == "0":
		case kind == "none":
			c.note(fmt.Sprintf("%v is left out: SQM ignores it without a link layer", o))
		default:
			c.offer(pair[0], o.value, o)
		}
	}
}

// perDirection converts a setting that SQM keeps once for each direction. translate returns "" for the default.
func (c *conversion) perDirection(name string, egress, ingress option, translate func(option) string) {
	text := func(o option) string {
		if o.value == "" {
			return ""
		}
		return translate(o)
	}
	if out := text(egress); out != "" {
		c.offer(name, out, egress)
	}
	in := text(ingress)
	if !c.values.Shapes(settings.Ingress) || in == c.values[name] {
		return
	}
	if in != "" {
		c.offer(settings.IngressPrefix+name, in, ingress)
	}
	if key := settings.IngressPrefix + name; c.values[key] == "" && c.values[name] != "" {
		setting, _ := settings.Named(name)
		c.offer(key, cmp.Or(setting.Default, "auto"), egress)
	}
}

func (c *conversion) target(o option) string {
	text := strings.ToLower(o.value)
	if slices.Contains([]string{"auto", "default"}, text) {
		return ""
	}
	return strings.Replace(text, "secs", "sec", 1)
}

func (c *conversion) ecn(o option) string {
	if strings.EqualFold(o.value, "NOECN") {
		return "false"
	}
	if !strings.EqualFold(o.value, "ECN") {
		c.fail(o, fmt.Sprintf("%.40q is neither ECN nor NOECN", o.value))
	}
	return ""
}
