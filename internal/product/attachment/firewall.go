package attachment

import (
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/system/firewall"
)

// BypassesNftables reports whether the values allow incoming traffic to skip nftables.
func BypassesNftables(values settings.Values) bool {
	resolved, err := values.Resolve(settings.Ingress)
	return err == nil && resolved.BypassNftables
}

// reportFirewall says how the shaping of incoming traffic and nftables get along.
func (a *Attachment) reportFirewall(s *status.Status, values settings.Values, hooks func() []firewall.Hook) {
	if a.UsesReturnPath() {
		s.Nftables = "its hooks run after the shaper; captures show incoming packets twice"
		return
	}
	found := hooks()
	switch {
	case len(found) == 0:
	case a.IsDirect() && BypassesNftables(values):
		s.Nftables = "incoming packets skip " + firewall.Describe(found) + ", as bypass-nftables allows"
	case a.IsDirect():
		s.Nftables = "incoming packets skip " + firewall.Describe(found)
		s.State, s.Problem = status.Stale, s.Nftables+"; "+a.remedy(values)
	case !a.Redirected() && a.ReturnIFB.Index == 0 && a.Ingress.Device.Up:
		s.State = status.Stale
		s.Problem = "incoming traffic is not shaped, so that it does not skip " + firewall.Describe(found) + "; " +
			a.remedy(values)
	}
}
