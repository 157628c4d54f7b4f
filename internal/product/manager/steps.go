package manager

import (
	"fmt"
	"strings"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/gro"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/pricer"
	"github.com/remctl/remctl/tcctl"
)

func datapathConfig(s *settings.Settings, link tcctl.Link, direction settings.Direction) loader.Config {
	config := loader.Config{
		Shaper: attachment.LoaderShapers[s.Shaper], Rate: s.Rate, Framing: s.Framing,
		Limit: s.Rate.Time(s.LimitBytes(link.Frame())), ECN: s.ECN, Fair: s.Fair,
		L4S: s.L4S, Wash: s.Wash, Ingress: direction == settings.Ingress,
	}
	switch s.DiffServ {
	case settings.DiffServ3:
		config.Classes = flows.DiffServ3()
	case settings.DiffServ4:
		config.Classes = flows.DiffServ4()
	}
	if law, _ := pricer.LawNamed(s.Law); s.Marking == settings.MarkingRandom {
		config.Marking = loader.MarkingRandom
	} else if law.Counted {
		config.Marking = loader.MarkingUniform
	}
	return config
}

// configure puts a direction's settings into effect in a datapath, and stores them there.
func configure(
	datapath *loader.Datapath, link tcctl.Link, direction settings.Direction,
	s *settings.Settings, values settings.Values,
) error {
	datapath.Configure(datapathConfig(s, link, direction))
	policy, err := hosts.Policy(s, direction)
	if table := datapath.Flows(); err == nil && table != nil {
		err = table.SetPolicy(policy)
	}
	if err != nil {
		return err
	}
	return datapath.StoreSettings(values.Encode())
}

// countRules returns at least the number of hosts and groups that have rules.
func countRules(s *settings.Settings) int {
	return strings.Count(string(s.HostRules), "\n") + strings.Count(string(s.GroupRules), "\n") + 2
}

// noteGROLists looks for rx-gro-list, and warns where it defeats wash.
func (p *plan) noteGROLists(links []tcctl.LinkDetails, values settings.Values) {
	p.groLists = gro.Listing(links)
	out, _ := values.Resolve(settings.Egress)
	in, _ := values.Resolve(settings.Ingress)
	if len(p.groLists) > 0 && (out.Wash || in.Wash) && !loader.CanMergeGROLists() {
		p.warn(fmt.Sprintf("under rx-gro-list, wash misses most packets before Linux 6.12; run "+
			"`ethtool -K %s rx-gro-list off`, and the same for the other devices", ifname.Argument(p.groLists[0])))
	}
}

func (m *Manager) planClsact(p *plan, d *attachment.Direction) {
	if d.Qdiscs.Hook.Kind == "" {
		p.add("add a clsact qdisc to "+ifname.Printable(d.Device.Name), func() error {
			return m.conn.AddClsact(d.Device.Index)
		})
	}
}

func (m *Manager) planDatapath(
	p *plan, a *attachment.Attachment, d *attachment.Direction, s *settings.Settings, values settings.Values,
) {
	store := func() error {
		if d.Datapath.Shaper() != attachment.LoaderShapers[s.Shaper] {
			d.Datapath.ResetClock()
		}
		d.Datapath.ExpectGROLists(len(p.groLists) > 0)
		return configure(d.Datapath, a.Link, d.Name, s, values)
	}
	if d.Datapath != nil {
		p.add(fmt.Sprintf("store the %s settings", d.Name), store)
	} else {
		p.add("add the REM filter to "+ifname.Printable(d.Device.Name), func() (err error) {
			// A tcx program whose filter was flushed would price every packet a second time.
			if err := loader.DetachTCX(d.Device.Index); err != nil {
				return err
			}
			if d.Datapath, err = loader.LoadForRules(s.Rate, countRules(s)); err != nil {
				return err
			}
			d.Datapath.SetDropsBase(d.Qdiscs.Root.Stats.Drops)
			if err := store(); err != nil {
				return err
			}
			return m.conn.AddProgram(d.Device.Index, d.Datapath.Program().FD())
		})
	}
	if d.Name == settings.Egress {
		p.add("keep the filter ahead of other programs", func() error {
			filters, err := m.conn.Filters(d.Device.Index, tcctl.Egress)
			if err != nil || !attachment.IsHidden(d.Datapath, d.Device, filters) {
				return err
			}
			return d.Datapath.AttachTCX(d.Device.Index)
		})
	}
}

// planMirror joins or parts the two datapaths. Either may be new, so it comes after both.
func planMirror(p *plan, a *attachment.Attachment, values settings.Values) {
	if in, _ := values.Resolve(settings.Ingress); in.DiffServ == settings.Mirror {
		p.add("give incoming packets the class of the outgoing ones", func() error {
			return a.Ingress.Datapath.Mirror(a.Egress.Datapath)
		})
		return
	}
	for _, d := range a.Directions() {
		if d.Datapath != nil && d.Datapath.Mirrors() {
			p.add(fmt.Sprintf("stop mirroring classes on %s", d.Name), func() error { return d.Datapath.StopMirror() })
		}
	}
}

func (m *Manager) planShaper(p *plan, a *attachment.Attachment, d *attachment.Direction, s *settings.Settings) {
	verb := "replace the root qdisc of %s with"
	if d.Qdiscs.Root.Ours {
		verb = "set the root qdisc of %s to"
	}
	p.add(fmt.Sprintf(verb+" the %s shaper at %s", ifname.Printable(d.Device.Name), s.Shaper, s.Rate), func() error {
		if !d.Qdiscs.Root.Ours {
			d.Datapath.SetDropsBase(0)
		}
		return m.shape(a.Link, d, s)
	})
}

// shape installs or updates a direction's shaper, for packets as large as link's.
func (m *Manager) shape(link tcctl.Link, d *attachment.Direction, s *settings.Settings) error {
	shape := tcctl.Shape{Rate: s.Rate, Framing: s.Framing, Frame: link.Frame(), Limit: s.LimitBytes(link.Frame())}
	if s.Limit.Packets > 0 {
		shape.LimitPackets = uint32(shape.Limit / shape.Frame) // within the bounds of LimitBytes
	}
	classifier, err := d.Datapath.LoadClassifier()
	if err != nil {
		return err
	}
	defer classifier.Close()
	shape.LowestRate, shape.Classifier, shape.Exact = s.MinRate, classifier.FD(), s.Fair
	if s.Shaper == settings.ShaperEDT {
		return m.conn.ShapeEDT(d.Device, d.Qdiscs.Root, shape)
	}
	return m.conn.ShapeHTB(d.Device, d.Qdiscs.Root, shape, classifier.FD())
}
