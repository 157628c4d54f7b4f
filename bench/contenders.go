package main

import (
	"fmt"
	"os/exec"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/units"
)

// contender is a way to run a bottleneck. All have their default settings, and ECN on.
type contender struct {
	name    string
	install func(node *lab.Namespace, s scenario) (remove func() error, err error)
}

const buffer = 200 * ms

var contenders = []contender{
	{"remctl", installREM},
	{"fq_codel", underHTB(func(units.Rate) string { return "fq_codel" })},
	{"cake", func(node *lab.Namespace, s scenario) (func() error, error) {
		return tc(node, fmt.Sprintf("qdisc add dev %s root cake bandwidth %.0fbit", lab.Out, float64(s.rate)))
	}},
	{"pie", underHTB(func(units.Rate) string { return "pie ecn" })},
	{"red", underHTB(red)},
	{"fifo", underHTB(func(rate units.Rate) string { return fmt.Sprintf("bfifo limit %d", int64(rate.Bytes(buffer))) })},
}

func (s scenario) contenders() []contender {
	if s.place == host {
		return contenders[:1]
	}
	return contenders
}

func installREM(node *lab.Namespace, s scenario) (func() error, error) {
	if !s.existing {
		return node.REM(lab.Out, settings.Values{settings.Rate: fmt.Sprintf("%.0fbit", float64(s.rate))})
	}
	if err := node.FIFO(lab.Out, s.rate, s.rate.Bytes(buffer)); err != nil {
		return nil, err
	}
	return node.REM(lab.Out, settings.Values{})
}

// red has no defaults, so it gets the usual rule: thresholds at the target and three times that.
func red(rate units.Rate) string {
	low := int64(max(rate.Bytes(5*ms), 2*units.FullFrame))
	return fmt.Sprintf("red limit %d min %d max %d avpkt 1500 burst %d probability 0.1 bandwidth %.0fbit ecn",
		int64(rate.Bytes(buffer)), low, 3*low, 5*low/(3*1500)+1, float64(rate))
}

// underHTB shapes as sqm-scripts does, with the burst of remctl's own HTB.
func underHTB(leaf func(units.Rate) string) func(*lab.Namespace, scenario) (func() error, error) {
	return func(node *lab.Namespace, s scenario) (func() error, error) {
		return tc(node,
			fmt.Sprintf("qdisc add dev %s root handle 1: htb default 1", lab.Out),
			fmt.Sprintf("class add dev %s parent 1: classid 1:1 htb rate %.0fbit burst %[3]d cburst %[3]d quantum 1514", lab.Out, float64(s.rate), int64(s.rate.Bytes(2*ms))),
			fmt.Sprintf("qdisc add dev %s parent 1:1 %s", lab.Out, leaf(s.rate)))
	}
}

func tc(node *lab.Namespace, commands ...string) (remove func() error, err error) {
	return func() error { return nil }, node.Do(func() error {
		batch := exec.Command("tc", "-batch", "-")
		batch.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
		if output, err := batch.CombinedOutput(); err != nil {
			return fmt.Errorf("tc: %w: %s", err, output)
		}
		return nil
	})
}
