package manager

import (
	"fmt"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/pricer"
	"github.com/remctl/remctl/tcctl"
)

var loaderShapers = map[settings.Shaper]loader.Shaper{
	settings.ShaperNone: loader.ShaperNone,
	settings.ShaperEDT:  loader.ShaperEDT,
	settings.ShaperHTB:  loader.ShaperHTB,
}

func datapathConfig(s *settings.Settings, link tcctl.Link) loader.Config {
	config := loader.Config{
		Shaper: loaderShapers[s.Shaper], Rate: s.Rate, Framing: s.Framing,
		Limit: s.Rate.Time(s.LimitBytes(link.Frame())), ECN: s.ECN, Fair: s.Fair,
	}
	if law, _ := pricer.LawNamed(s.Law); s.Marking == settings.MarkingRandom {
		config.Marking = loader.MarkingRandom
	} else if law.Counted {
		config.Marking = loader.MarkingUniform
	}
	return config
}

func (m *Manager) planClsact(p *plan, l *lane) {
	if l.qdiscs.Hook.Kind == "" {
		p.add("add a clsact qdisc to "+Printable(l.device.Name), func() error { return m.conn.AddClsact(l.device.Index) })
	}
}

func (m *Manager) planDatapath(p *plan, a *attachment, l *lane, s *settings.Settings, values settings.Values) {
	configure := func() error {
		if l.datapath.Shaper() != loaderShapers[s.Shaper] {
			l.datapath.ResetClock()
		}
		l.datapath.Configure(datapathConfig(s, a.link))
		return l.datapath.StoreSettings(values.Encode())
	}
	if l.datapath != nil {
		p.add(fmt.Sprintf("store the %s settings", l.direction), configure)
	} else {
		p.add("add the REM filter to "+Printable(l.device.Name), func() (err error) {
			// A tcx program whose filter was flushed would price every packet a second time.
			if err := loader.Unhoist(l.device.Index); err != nil {
				return err
			}
			if l.datapath, err = loader.Load(); err != nil {
				return err
			}
			l.datapath.SetDropsBase(l.qdiscs.Root.Stats.Drops)
			if err := configure(); err != nil {
				return err
			}
			return m.conn.AddProgram(l.device.Index, l.datapath.Program().FD())
		})
	}
	if l.direction == settings.Egress {
		p.add("keep the filter ahead of other programs", func() error {
			filters, err := m.conn.Filters(l.device.Index, tcctl.Egress)
			if err != nil || !needsHoist(l.datapath, l.device, filters) {
				return err
			}
			return l.datapath.Hoist(l.device.Index)
		})
	}
}

func needsHoist(datapath *loader.Datapath, device tcctl.Link, filters tcctl.Filters) bool {
	return datapath.NeedsHoist(device.Index, len(filters) > 0 && !filters[0].Ours)
}

func (m *Manager) planShaper(p *plan, a *attachment, l *lane, s *settings.Settings) {
	verb := "replace the root qdisc of %s with"
	if l.qdiscs.Root.Ours {
		verb = "set the root qdisc of %s to"
	}
	p.add(fmt.Sprintf(verb+" the %s shaper at %s", Printable(l.device.Name), s.Shaper, s.Rate), func() error {
		if !l.qdiscs.Root.Ours {
			l.datapath.SetDropsBase(0)
		}
		return m.shape(a.link, l, s)
	})
}

// shape installs or updates a lane's shaper, for packets as large as link's.
func (m *Manager) shape(link tcctl.Link, l *lane, s *settings.Settings) error {
	shape := tcctl.Shape{Rate: s.Rate, Framing: s.Framing, Frame: link.Frame(), Limit: s.LimitBytes(link.Frame())}
	if s.Limit.Packets > 0 {
		shape.LimitPackets = uint32(shape.Limit / shape.Frame) // within the bounds of LimitBytes
	}
	if s.Shaper == settings.ShaperEDT {
		return m.conn.ShapeEDT(l.device, l.qdiscs.Root, shape)
	}
	classifier, err := loader.LoadClassifier()
	if err != nil {
		return err
	}
	defer classifier.Close()
	return m.conn.ShapeHTB(l.device, l.qdiscs.Root, shape, classifier.FD())
}
