package remreno_test

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/research/remreno"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

// An emulated guest carries this too.
const rate = 4 * units.Mbit

var modified = lab.TCP{Congestion: remreno.Name, ECN: true}

func newNetwork(t *testing.T, rtt time.Duration) *lab.Network {
	t.Helper()
	load(t)
	return labtest.Network(t, lab.Config{RTTs: []time.Duration{rtt}})
}

func connect(t *testing.T, network *lab.Network, tcp lab.TCP) *lab.Flows {
	t.Helper()
	flows, err := network.ConnectFlows(tcp, 4)
	labtest.Check(t, err)
	return flows
}

// meanWindows returns each group's mean congestion window over two seconds.
func meanWindows(groups ...*lab.Flows) (means []float64) {
	windows := make([]lab.Series, len(groups))
	for range 100 {
		time.Sleep(20 * time.Millisecond)
		for index, flows := range groups {
			for _, info := range flows.Info() {
				windows[index] = append(windows[index], float64(info.Snd_cwnd))
			}
		}
	}
	for _, series := range windows {
		means = append(means, series.Mean())
	}
	return means
}

func TestLossSparesTheWindowOnlyWithECN(t *testing.T) {
	network := newNetwork(t, 80*time.Millisecond)
	groups := []*lab.Flows{
		connect(t, network, modified),
		connect(t, network, lab.TCP{Congestion: remreno.Name}),
		connect(t, network, lab.TCP{Congestion: "reno", ECN: true}),
	}
	labtest.Check(t, network.Receiver().Lose(lab.In, 0.1))
	for _, flows := range groups {
		flows.Send(0)
	}
	time.Sleep(time.Second)
	windows := meanWindows(groups...)
	withECN, without, reno := windows[0], windows[1], windows[2]
	t.Logf("mean windows: %.1f with ECN, %.1f without, %.1f for Reno", withECN, without, reno)
	if withECN < 2*reno {
		t.Error("loss holds the window down")
	}
	if without > 2*reno || without < reno/2 {
		t.Error("without ECN it is not Reno")
	}
}

func TestMarksShrinkTheWindow(t *testing.T) {
	for name, loss := range map[string]float64{"clean link": 0, "lossy link": 0.05} {
		t.Run(name, func(t *testing.T) {
			network := newNetwork(t, 20*time.Millisecond)
			flows := connect(t, network, modified)
			labtest.Check(t, network.Router().FIFO(lab.Out, rate, 500*units.FullFrame))
			labtest.REM(t, network.Router(), lab.Out, settings.Values{"target": "10p", "fair": "false"})
			labtest.Check(t, network.Receiver().Lose(lab.In, loss))
			flows.Send(0)
			// The path and the target hold 17 packets, and each window starts at 10.
			labtest.Eventually(t, "marks have halved every window", func() bool {
				return !slices.ContainsFunc(flows.Info(), func(info unix.TCPInfo) bool {
					return info.Snd_ssthresh >= 10
				})
			})
			if status := labtest.Status(t, network.Router(), lab.Out)[0]; status.Marked == 0 || status.Overflowed > 0 {
				t.Errorf("%d marks and %d overflows", status.Marked, status.Overflowed)
			}
		})
	}
}

func TestTimeoutHalvesTheWindow(t *testing.T) {
	network := newNetwork(t, 40*time.Millisecond)
	labtest.Check(t, network.Router().FIFO(lab.Out, rate, 10000*units.FullFrame))
	flows := labtest.Flows(t, network, modified, 1)
	labtest.Eventually(t, "the window has grown", func() bool { return flows.Info()[0].Snd_cwnd >= 20 })
	labtest.Check(t, network.Router().Lose(lab.In, 1))

	const stateLoss = 4
	var before, after unix.TCPInfo
	labtest.Eventually(t, "the sender times out", func() bool {
		before, after = after, flows.Info()[0]
		return after.Ca_state == stateLoss
	})
	if before.Snd_cwnd < 20 || after.Snd_ssthresh != before.Snd_cwnd/2 {
		t.Errorf("a timeout at a window of %d left the threshold at %d", before.Snd_cwnd, after.Snd_ssthresh)
	}
}
