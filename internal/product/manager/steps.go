package manager

import (
	"fmt"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/ifname"
	"github.com/remctl/remctl/internal/product/settings"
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
	configure := func() error {
		if d.Datapath.Shaper() != attachment.LoaderShapers[s.Shaper] {
			d.Datapath.ResetClock()
		}
		d.Datapath.Configure(datapathConfig(s, a.Link, d.Name))
		return d.Datapath.StoreSettings(values.Encode())
	}
	if d.Datapath != nil {
		p.add(fmt.Sprintf("store the %s settings", d.Name), configure)
	} else {
		p.add("add the REM filter to "+ifname.Printable(d.Device.Name), func() (err error) {
			// A tcx program whose filter was flushed would price every packet a second time.
			if err := loader.DetachTCX(d.Device.Index); err != nil {
				return err
			}
			if d.Datapath, err = loader.LoadFor(s.Rate); err != nil {
				return err
			}
			d.Datapath.SetDropsBase(d.Qdiscs.Root.Stats.Drops)
			if err := configure(); err != nil {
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
	classifier, err := loader.LoadClassifier()
	if err != nil {
		return err
	}
	defer classifier.Close()
	shape.LowestRate, shape.Classifier = s.MinRate, classifier.FD()
	if s.Shaper == settings.ShaperEDT {
		return m.conn.ShapeEDT(d.Device, d.Qdiscs.Root, shape)
	}
	return m.conn.ShapeHTB(d.Device, d.Qdiscs.Root, shape, classifier.FD())
}
