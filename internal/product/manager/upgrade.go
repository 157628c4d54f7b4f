package manager

import (
	"errors"
	"fmt"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/loader"
)

// planUpgrade replaces a datapath that an earlier release loaded, or whose flow table is too small for the settings.
// The new one is configured first, and the kernel swaps the two in one step, so no packet goes unshaped.
func (m *Manager) planUpgrade(
	p *plan, a *attachment.Attachment, d *attachment.Direction, s *settings.Settings, values settings.Values,
) {
	if d.Datapath == nil || p.keepDatapaths || fits(d.Datapath, s) {
		return
	}
	reason := "with a larger flow table"
	if d.Datapath.Outdated() {
		reason = "of this release"
	}
	p.add(fmt.Sprintf("replace the REM filter of %s with one %s", ifname.Printable(d.Device.Name), reason),
		func() error {
			next, err := loader.LoadForRules(s.Rate, countRules(s))
			if err != nil {
				return err
			}
			if err = configure(next, a.Link, d.Name, s, values); err == nil {
				err = m.swap(d, next)
			}
			if err != nil {
				return errors.Join(err, next.Close())
			}
			a.Replace(d, next)
			return nil
		})
}

func fits(datapath *loader.Datapath, s *settings.Settings) bool {
	return !datapath.Outdated() && datapath.Fits(s.Rate) && datapath.Flows().HasRoom(countRules(s))
}

// swap puts next in the place of a direction's datapath.
func (m *Manager) swap(d *attachment.Direction, next *loader.Datapath) error {
	previous := d.Datapath
	// A pricer of this release follows its token to the new datapath. Any other is found there, and stopped.
	next.SetOwner(previous.Owner())
	if !previous.Outdated() && proc.IsPriced(previous) {
		next.Publish(loader.PriceUpdate{Expiry: proc.Monotonic() + handoverGrace}, proc.Monotonic())
	}
	if !previous.Outdated() || previous.Shaper() != loader.ShaperEDT { // whose qdiscs are about to be replaced
		next.SetDropsBase(d.Qdiscs.Root.Stats.Drops)
	}
	if attachment.IsHidden(next, d.Device, d.Filters) {
		if err := next.AttachTCX(d.Device.Index); err != nil {
			return err
		}
	}
	filter, _ := d.Filters.Own()
	if err := m.conn.ReplaceProgram(d.Device.Index, filter, next.Program().FD()); err != nil {
		return err
	}
	if previous.Outdated() {
		previous.SetOwner(loader.Owner{}) // upon which a foreground pricer of that release ends, without detaching
	}
	return nil
}
