// Package bypass finds the traffic that goes round an interface's tc hooks, and that remctl therefore cannot manage.
package bypass

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/system/firewall"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/tcctl"
)

// mostNames bounds a list of devices in a warning.
const mostNames = 6

// Warnings says which traffic misses link, and what to do about it. all is every interface of the namespace.
func Warnings(link tcctl.LinkDetails, all []tcctl.LinkDetails, hooks []firewall.Hook) (warnings []string) {
	warn := func(format string, names ...string) {
		if len(names) > 0 {
			warnings = append(warnings, fmt.Sprintf(format, list(names)))
		}
	}
	switch ports := names(all, func(other tcctl.LinkDetails) bool { return other.Master == link.Index }); {
	case link.Kind == "bridge" && len(ports) > 1:
		warn("frames that the bridge forwards between its ports do not pass it; "+
			"to manage those, attach to the port that faces the slow link (%s)", ports...)
	case link.Kind == "openvswitch":
		warn("frames that Open vSwitch forwards between its ports do not pass %s; "+
			"to manage those, attach to the port that faces the slow link", link.Name)
	case link.SwitchPort:
		warn("frames that the switch chip forwards within %s do not pass the kernel; "+
			"attach to a port whose traffic is routed", names(all, func(other tcctl.LinkDetails) bool {
			return other.Index == link.Master && other.Kind != "bond"
		})...)
	}
	warn("packets that the XDP program on %s redirects or sends back pass no qdisc; "+
		"manage those on the next host, or have the program pass them to the kernel",
		names(all, func(other tcctl.LinkDetails) bool { return other.XDP })...)

	for _, hook := range hooks {
		if hook.Hardware {
			warnings = append(warnings, fmt.Sprintf("flows that the nftables %s offloads to hardware do not pass the "+
				"kernel; remove its `flags offload` (on OpenWrt, turn hardware flow offloading off)", hook.Name))
		} else if len(hook.Devices) > 0 {
			shortcuts := slices.DeleteFunc(lowerDevices(link, all), func(name string) bool {
				return !slices.Contains(hook.Devices, name)
			})
			warn("flows in the nftables "+
				strings.ReplaceAll(hook.Name, "%", "%%")+" take a short cut through the device "+
				"below it; take that out of the flowtable, or attach to %s instead "+
				"if you need no reflector", shortcuts...)
		}
	}
	return warnings
}

// lowerDevices names the devices below link that a flowtable can reach through it: through VLANs, bridges and PPPoE.
func lowerDevices(link tcctl.LinkDetails, all []tcctl.LinkDetails) (found []string) {
	var carriers []string
	if link.Kind == "ppp" {
		carriers = pppoeCarriers()
	}
	for _, other := range all {
		if (link.Kind == "vlan" && other.Index == link.Lower) ||
			(link.Kind == "bridge" && other.Master == link.Index) ||
			(other.Kind != "ppp" && slices.Contains(carriers, other.Name)) {
			found = append(append(found, other.Name), lowerDevices(other, all)...)
		}
	}
	return found
}

// pppoeCarriers names the devices that have a PPPoE session. The kernel does not tell which interface each belongs to.
func pppoeCarriers() (devices []string) {
	sessions, _ := os.ReadFile("/proc/thread-self/net/pppoe") // absent without the module
	for line := range strings.Lines(string(sessions)) {
		if fields := strings.Fields(line); len(fields) == 3 && fields[0] != "Id" {
			devices = append(devices, fields[2])
		}
	}
	return devices
}

func names(links []tcctl.LinkDetails, wanted func(tcctl.LinkDetails) bool) (found []string) {
	for _, link := range links {
		if wanted(link) {
			found = append(found, link.Name)
		}
	}
	return found
}

func list(names []string) string {
	var shown []string
	for _, name := range names[:min(len(names), mostNames)] {
		shown = append(shown, ifname.Printable(name))
	}
	if rest := len(names) - len(shown); rest > 0 {
		shown = append(shown, fmt.Sprintf("and %d more", rest))
	}
	return strings.Join(shown, ", ")
}
