package scenario

import (
	"context"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/lines"
)

// Varying is a line whose rate the shaper is not told.
type Varying struct {
	Name             string
	Rates            lines.Series
	SlotMin, SlotMax time.Duration // as in lab.Line
}

// Following returns a row of four CUBIC flows on a varying line, measured from their first second on. remctl follows
// the line between 2 and 100 Mbit/s. The row's Rate, which the peers shape at, is the line's mean.
func Following(name string, line Varying, rtt, measure time.Duration, download bool) Row {
	const settle = time.Second
	row := link(name, line.Rates.Mean(settle, settle+measure), rtt, cubic(4)).For(settle, measure)
	row.Line, row.Download = &line, download
	highest, lowest := settings.Rate, settings.MinRate
	if download {
		highest, lowest = settings.IngressRate, settings.IngressMinRate
	}
	reflector := lab.Address(2, false).String()
	return row.With(settings.Values{highest: "100mbit", lowest: "2mbit", "reflector": reflector})
}

func varying() []Row {
	steps := Varying{Name: "steps", Rates: lines.Stepped(1)}
	slots := Varying{Name: "satellite with slots", Rates: lines.Satellite(2), SlotMin: ms, SlotMax: 12 * ms}
	return []Row{
		Following("follow-steps", steps, 40*ms, 60*s, false),
		Following("follow-satellite", Varying{Name: "satellite", Rates: lines.Satellite(1)}, 40*ms, 60*s, false),
		Following("follow-slots", slots, 40*ms, 60*s, false),
		Following("follow-swells", Varying{Name: "swells", Rates: lines.Swelling(1)}, 80*ms, 60*s, false),
		Following("follow-download", steps, 40*ms, 60*s, true),
	}
}

// network puts the whole round trip on the wire, where the router's probes meet it too.
func (v *Varying) network(r Row) lab.Config {
	path := lab.Line{Delay: r.RTTs[0] / 2}
	line := lab.Line{Delay: path.Delay, Rate: v.Rates[0], SlotMin: v.SlotMin, SlotMax: v.SlotMax}
	if r.Download {
		return lab.Config{Offload: r.Offload, NAT: r.NAT, Up: path, Down: line}
	}
	return lab.Config{Offload: r.Offload, NAT: r.NAT, Up: line, Down: path}
}

// vary starts the line's changes, and returns the function that ends them. A nil or steady line has none.
func (v *Varying) vary(wire *lab.Wire, download bool) (stop func() error) {
	if v == nil || len(v.Rates) == 1 {
		return func() error { return nil }
	}
	direction := wire.Up
	if download {
		direction = wire.Down
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- direction.Follow(ctx, v.Rates, lines.Step) }()
	return func() error { cancel(); return <-ended }
}
