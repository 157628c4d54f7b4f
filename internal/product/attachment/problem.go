package attachment

import (
	"fmt"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/system/redirect"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// Problem says what keeps a direction from working, if anything does.
func (a *Attachment) Problem(d *Direction) string {
	switch {
	case d.Name == settings.Ingress && !d.Device.Up:
		return "its IFB device is down or has been deleted"
	case d.Name == settings.Ingress && a.isReturnBroken():
		return "the IFB device that returns its incoming traffic is down, or has been changed or deleted"
	case d.Datapath == nil:
		return "the REM filter has been removed"
	case d.Name == settings.Ingress && !a.Redirected():
		return "the filter that redirects incoming traffic has been removed"
	case d.Datapath.Shaper() != loader.ShaperNone && !d.Qdiscs.Root.Ours:
		return fmt.Sprintf("the shaper has been replaced by another root qdisc (%s)", d.Qdiscs.Root.Kind)
	case d.Qdiscs.Root.Kind == "noqueue":
		return "the queue that it managed has been removed"
	case !proc.IsPriced(d.Datapath):
		return "the pricer is not running, so nothing is marked or dropped early"
	}
	return ""
}

const mostRulesInRemedy = 3

// remedy names a command that works as it is printed.
func (a *Attachment) remedy(values settings.Values) string {
	name, root, flags := ifname.Argument(a.Link.Name), a.Egress.Qdiscs.Root, values.Flags()
	command := "attach"
	for _, kind := range settings.RuleKinds {
		if rules := values.Rules(kind.Name); len(rules) > mostRulesInRemedy {
			// Setting one rule again repairs as much, and keeps the others.
			command, flags = "set", settings.Values{kind.Name: rules[0]}.Flags()
		}
	}
	switch shapes := values.Shapes(settings.Egress); {
	case a.OwnedByService():
		return serviceRemedy(a.Primary().Owner(), a.IsOutdated())
	case values == nil:
		return fmt.Sprintf("attach it again, or clean up with `remctl detach %s`", name)
	case !shapes && !values.Shapes(settings.Ingress) && root.Kind == "noqueue":
		return fmt.Sprintf("give it a qdisc or a --rate, or clean up with `remctl detach %s`", name)
	case shapes && !root.Ours && root.Handle != 0:
		flags += " --replace"
	}
	return fmt.Sprintf("repair it with `remctl %s%s %s`", command, flags, name)
}

// IsCutOff reports whether incoming packets are being sent to a device that is down or gone.
func (a *Attachment) IsCutOff() bool {
	return a.Redirected() && (!a.Ingress.Device.Up || a.isReturnBroken())
}

func (a *Attachment) isReturnBroken() bool {
	if a.ReturnIFB.Index == 0 {
		return a.Redirected() && !a.IsDirect()
	}
	return !a.returning && !a.IsDirect()
}

// IsUnguarded reports whether others' programs would see the packets of the return path twice.
func (a *Attachment) IsUnguarded() bool {
	return a.UsesReturnPath() && !redirect.IsGuarded(a.Link.Index, a.IngressFilters)
}

// IsHidden reports whether another program could end a packet's way before the datapath sees it.
func IsHidden(datapath *loader.Datapath, device tcctl.Link, filters tcctl.Filters) bool {
	return datapath.NeedsTCX(device.Index, len(filters) > 0 && !filters[0].Ours)
}

func serviceRemedy(owner loader.Owner, outdated bool) string {
	if proc.IsRunning(owner) && !outdated {
		return "the service will repair it, or say in its log why not"
	}
	return "repair it with `" + proc.ServiceCommand("restart") + "`"
}
