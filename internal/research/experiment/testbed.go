package experiment

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/research/remreno"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/units"
)

// headers is what a frame has besides TCP's MSS, which includes the options: Ethernet, IPv4 and TCP.
const headers units.Bytes = 14 + 20 + 20

// testbed is an experiment's network under one scheme, with every flow connected.
type testbed struct {
	network *lab.Network
	stalls  lab.Stalls
	groups  []*group
	undo    []func() error
}

// group is a batch's flows on one route.
type group struct {
	batch
	*lab.Flows
	counted senderCounts
}

func (e Experiment) settings(scheme Scheme, rate units.Rate) settings.Values {
	// Only HTB's queue can be bounded in packets.
	return scheme.law.With(settings.Values{
		"rate": fmt.Sprintf("%.0fbit", float64(rate)), "shaper": "htb",
		"limit": units.Amount{Packets: e.buffer}.String(),
		"fair":  "false", "ecn": strconv.FormatBool(scheme.ecn),
	})
}

func (t *testbed) build(e Experiment, scheme Scheme) (err error) {
	congestion := "reno"
	if scheme.wireless {
		congestion = remreno.Name
		if err := t.loadRemReno(); err != nil {
			return err
		}
	}
	if t.network, err = lab.New(lab.Config{Routers: len(e.rates), RTTs: e.rtts, Stalls: &t.stalls}); err != nil {
		return err
	}
	t.undo = append(t.undo, t.network.Close)
	if err := t.connect(e, lab.TCP{Congestion: congestion, ECN: scheme.ecn, MSS: e.frame - headers}); err != nil {
		return err
	}
	for index, rate := range e.rates {
		detach, err := t.network.Nodes[1+index].REM(lab.Out, e.settings(scheme, rate))
		if err != nil {
			return err
		}
		t.undo = append(t.undo, detach)
	}
	if e.loss > 0 {
		return t.network.Receiver().Lose(lab.In, e.loss)
	}
	return nil
}

// loadRemReno leaves the machine as it was once the testbed closes.
func (t *testbed) loadRemReno() error {
	changed, err := remreno.Load()
	if err != nil {
		return fmt.Errorf("load %s: %w", remreno.Name, err)
	}
	if changed {
		t.undo = append(t.undo, func() error {
			_, err := remreno.Unload()
			return err
		})
	}
	return nil
}

// connect divides each batch evenly among the RTTs, and among the nodes behind each bottleneck.
func (t *testbed) connect(e Experiment, tcp lab.TCP) error {
	for _, b := range e.load {
		for tcp.Path = range e.rtts {
			for link := range e.rates {
				tcp.To = 2 + link
				share := batch{b.flows / len(e.rtts) / len(e.rates), b.from, b.until}
				flows, err := t.network.ConnectFlows(tcp, share.flows)
				if err != nil {
					return err
				}
				t.groups = append(t.groups, &group{batch: share, Flows: flows})
			}
		}
	}
	return nil
}

// enter starts and ends flows as the phase demands, and returns those that now send.
func (t *testbed) enter(phase int, spread time.Duration) (sending []*group) {
	var closing sync.WaitGroup
	defer closing.Wait()
	for _, g := range t.groups {
		switch phase {
		case g.from:
			g.Send(spread)
		case g.until:
			closing.Go(func() { _ = g.Close() })
		}
		if g.from <= phase && phase < g.until {
			sending = append(sending, g)
		}
	}
	return sending
}

func (t *testbed) close() (err error) {
	for _, undo := range slices.Backward(t.undo) {
		err = errors.Join(err, undo())
	}
	return err
}
