package manager

import (
	"fmt"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/loader"
)

// problem says what keeps a lane from working, if anything does.
func (a *attachment) problem(l *lane) string {
	switch {
	case l.direction == settings.Ingress && !l.device.Up:
		return "its IFB device is down or has been deleted"
	case l.datapath == nil:
		return "the REM filter has been removed"
	case l.direction == settings.Ingress && !a.redirected():
		return "the filter that redirects incoming traffic has been removed"
	case l.datapath.Shaper() != loader.ShaperNone && !l.qdiscs.Root.Ours:
		return fmt.Sprintf("the shaper has been replaced by another root qdisc (%s)", l.qdiscs.Root.Kind)
	case l.qdiscs.Root.Kind == "noqueue":
		return "the queue that it managed has been removed"
	case !isPriced(l.datapath):
		return "the pricer is not running, so nothing is marked or dropped early"
	}
	return ""
}

// remedy names a command that works as it is printed.
func (a *attachment) remedy(values settings.Values) string {
	name, root, flags := Argument(a.link.Name), a.egress.qdiscs.Root, values.Flags()
	switch shapes := values.Shapes(settings.Egress); {
	case a.primary() != nil && ownedByService(a.primary()):
		return serviceRemedy(a.primary().Owner())
	case values == nil:
		return fmt.Sprintf("attach it again, or clean up with `remctl detach %s`", name)
	case !shapes && !values.Shapes(settings.Ingress) && root.Kind == "noqueue":
		return fmt.Sprintf("give it a qdisc or a --rate, or clean up with `remctl detach %s`", name)
	case shapes && !root.Ours && root.Handle != 0:
		flags += " --replace"
	}
	return fmt.Sprintf("mend it with `remctl attach%s %s`", flags, name)
}
