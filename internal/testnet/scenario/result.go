package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/units"
)

// Delay is a delay above the path's own, in ms. TCP's is its smoothed RTT, and UDP's is one way.
type Delay struct{ Mean, P99 float64 }

func delayOf(samples lab.Series) Delay {
	if len(samples) == 0 {
		return Delay{}
	}
	return Delay{samples.Mean(), samples.Quantile(0.99)}
}

// Share is what one group got.
type Share struct {
	Name       string
	Kind       Kind
	GoodputPct float64 // of the link's rate
	Delay      Delay
	LossPct    float64 // of UDP's packets lost, or of TCP's resent
	Reordered  int     // UDP packets
	TransferMS float64 // the mean time of a short transfer
}

// Result is one run of one contender on one row. All of it is measured at the hosts, and none at the qdisc.
type Result struct {
	Row       string
	Contender Contender

	// GoodputPct is all that arrived, counted once and with its headers, as a share of the shaper's rate.
	GoodputPct float64
	Bulk       Delay // over all bulk flows
	ResentPct  float64
	Jain       float64 // 0 where shares are meant to differ
	Light      Share
	Groups     []Share
}

// Group returns the share of the group with this name.
func (r Result) Group(name string) (Share, bool) {
	index := slices.IndexFunc(r.Groups, func(share Share) bool { return share.Name == name })
	if index < 0 {
		return Share{}, false
	}
	return r.Groups[index], true
}

func (t *Testbed) result(elapsed time.Duration) Result {
	r := Result{Row: t.row.Name, Contender: t.contender}
	var bulk tally
	for _, group := range t.groups {
		share := group.share(t.row.directionOf(group.Group).Rate, elapsed)
		if !group.Down {
			r.GoodputPct += share.GoodputPct
		}
		if group.Kind == light {
			r.Light = share
		} else {
			r.Groups = append(r.Groups, share)
		}
		if group.Kind == Bulk {
			bulk.sent, bulk.lost = bulk.sent+group.sent, bulk.lost+group.lost
			for range max(group.hosts()*group.flows()/mostSampled, 1) { // so that each flow counts about the same
				bulk.delays = append(bulk.delays, group.delays...)
			}
		}
	}
	r.Bulk, r.ResentPct, r.Jain = delayOf(bulk.delays), percent(bulk.lost, bulk.sent), t.jain()
	return r
}

func percent(part, whole int) float64 { return 100 * float64(part) / float64(max(whole, 1)) }

func (t *traffic) share(rate units.Rate, elapsed time.Duration) Share {
	share := Share{
		Name: t.Name, Kind: t.Kind, GoodputPct: 100 * float64(units.RateOf(t.total(), elapsed)/rate),
		Delay: delayOf(t.delays), LossPct: percent(t.lost, t.sent), Reordered: t.reordered,
	}
	if t.total() == 0 {
		share.LossPct = 100
	}
	if len(t.transfers) > 0 {
		share.TransferMS = t.transfers.Mean()
	}
	return share
}

func (t *Testbed) jain() float64 {
	var flows lab.Series
	hosts := map[int]float64{}
	for _, group := range t.groups {
		if !group.isGreedy() {
			continue
		}
		for _, size := range group.bytes {
			flows = append(flows, float64(size))
		}
		for host, size := range group.perHost() {
			hosts[group.Host+host] += float64(size)
		}
	}
	switch {
	case t.row.Among == AmongNone || flows.Sum() == 0:
		return 0
	case t.row.Among == AmongHosts:
		return lab.Series(slices.Collect(maps.Values(hosts))).Fairness()
	default:
		return flows.Fairness()
	}
}

// Heading names the columns of a Result's String. Each group follows with its share, delay and loss.
const Heading = "row            contender goodput  bulk mean/p99 light mean/p99   loss  jain resent  groups"

func (r Result) String() string {
	text := fmt.Sprintf("%-15s %-8s %6.1f%% %7.1f/%-6.1f %6.2f/%-6.2f %5.1f%% %5.3f %5.1f%%",
		r.Row, r.Contender, r.GoodputPct, r.Bulk.Mean, r.Bulk.P99,
		r.Light.Delay.Mean, r.Light.Delay.P99, r.Light.LossPct, r.Jain, r.ResentPct)
	if len(r.Groups) < 2 {
		return text
	}
	var groups []string
	for _, share := range r.Groups {
		groups = append(groups, share.String())
	}
	return text + "  " + strings.Join(groups, " | ")
}

func (s Share) String() string {
	if s.Kind == Web {
		return fmt.Sprintf("%s %.1f%% in %.0fms", s.Name, s.GoodputPct, s.TransferMS)
	}
	return fmt.Sprintf("%s %.1f%% %.1f/%.1fms loss %.1f%%", s.Name, s.GoodputPct, s.Delay.Mean, s.Delay.P99, s.LossPct)
}
