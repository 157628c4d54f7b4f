//go:build sim

package simtest

import (
	"bufio"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/line/speedtest"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/product/show/history"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

var setupSeed = flag.Uint64("setup-seed", 2, "draws the lines of BenchmarkSetup")

// homeLine is a modem's two queues, and the speed test that is run through them. Pairs are download and upload.
type homeLine struct {
	rates       [2]units.Rate
	buffer, rtt time.Duration
	congestion  string
	flows       int
	length      time.Duration // of each direction's test
}

func drawHomeLine(seed uint64, number int) homeLine {
	dice := scenario.NewDice(seed, number)
	down := dice.Rate(2*mbit, 900*mbit)
	line := homeLine{
		rates: [2]units.Rate{down, dice.Rate(max(down/20, 2*mbit), down)},
		rtt:   time.Duration(dice.LogUniform(8, 50)) * ms, buffer: time.Duration(dice.LogUniform(100, 1000)) * ms,
		congestion: "cubic", flows: 4 + dice.IntN(5), length: 8 * sec,
	}
	if dice.Chance(0.4) {
		line.buffer = time.Duration(dice.LogUniform(10, 40)) * ms
	}
	if dice.Chance(0.3) {
		line.congestion = "bbr"
	}
	return line
}

// home is a network whose second router is the modem. Its queues count bytes, which a wire's do not.
type home struct {
	homeLine
	*lab.Network
	t testing.TB
}

func (l homeLine) build(t testing.TB) home {
	h := home{l, labtest.Network(t, lab.Config{Routers: 2, Offload: true, Up: lab.Line{Delay: l.rtt}}), t}
	for direction, rate := range l.rates {
		h.setRate(direction, rate)
	}
	return h
}

func (h home) setRate(direction int, rate units.Rate) {
	limit := max(h.rates[direction].Bytes(h.buffer), 4*units.FullFrame)
	labtest.Check(h.t, h.Nodes[2].FIFO([]string{lab.In, lab.Out}[direction], rate, limit))
}

// outcome is what a speed test gets: per cent of the line's rate, and the mean delay that the modem's queue adds.
type outcome struct{ keptPct, modemMS [2]float64 }

func (h home) speedTest() (got outcome) {
	for direction, rate := range h.rates {
		tcp := lab.TCP{Route: lab.Route{Download: direction == 0}, Congestion: h.congestion, Block: rate.Bytes(sec / 4)}
		flows := labtest.Flows(h.t, h.Network, tcp, h.flows)
		time.Sleep(2 * sec)
		modem := lab.Bottleneck{Node: h.Nodes[2], Device: []string{lab.In, lab.Out}[direction], Rate: rate}
		modem.Interval = 23 * ms
		measured := labtest.Measure(h.t, modem, h.length-2*sec, flows)
		got.keptPct[direction], got.modemMS[direction] = 100*measured.Goodput(), measured.Delays.Mean()
		labtest.Check(h.t, flows.Close())
		time.Sleep(sec)
	}
	return got
}

// setUp is a user who says yes, and starts a speed test whenever asked. It returns what was saved and said.
func (h home) setUp(speedTest func()) (settings.Values, string) {
	file := filepath.Join("/run", strings.ReplaceAll(h.t.Name(), "/", "-")+".toml")
	command := exec.Command(os.Getenv("REMCTL_BINARY"),
		"setup", "--yes", "--config", file, "--reflector", lab.Address(3, false).String())
	output, err := command.StdoutPipe()
	command.Stderr = command.Stdout
	labtest.Check(h.t, err)
	labtest.Check(h.t, h.Router().Do(command.Start))
	var dialogue strings.Builder
	start := time.Now()
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if fmt.Fprintln(&dialogue, lines.Text()); strings.HasPrefix(lines.Text(), "Start a speed test") {
			time.Sleep(2 * sec)
			speedTest()
		}
	}
	fmt.Fprintf(&dialogue, "It ended after %.0f s: %v\n", time.Since(start).Seconds(), command.Wait())
	saved, _ := config.Load(file)
	table, _ := saved.For(lab.Out)
	return table.Values, dialogue.String()
}

// cure returns what the last of setup's speed tests got.
func (l homeLine) cure(t testing.TB) (last outcome, saved settings.Values, dialogue string) {
	h := l.build(t)
	saved, dialogue = h.setUp(func() { last = h.speedTest() })
	return last, saved, dialogue
}

func TestSetupCuresTheLine(t *testing.T) {
	for name, line := range map[string]homeLine{
		"deep":    {[2]units.Rate{16 * mbit, 4 * mbit}, 600 * ms, 30 * ms, "cubic", 4, 6 * sec},
		"shallow": {[2]units.Rate{40 * mbit, 10 * mbit}, 15 * ms, 20 * ms, "cubic", 4, 6 * sec},
		// The modem drops so much that the interface's counters show too high a rate.
		"lossy": {[2]units.Rate{13 * mbit, 2 * mbit}, 33 * ms, 18 * ms, "cubic", 4, 6 * sec},
	} {
		t.Run(name, func(t *testing.T) {
			last, saved, dialogue := line.cure(t)
			if t.Log(dialogue); !saved.Shapes(settings.Egress) || !saved.Shapes(settings.Ingress) || len(saved) != 3 {
				t.Errorf("it has saved %v", saved)
			}
			within(t, "the download that is kept, in %", last.keptPct[0], 85, 93)
			within(t, "the upload that is kept, in %", last.keptPct[1], 90, 99)
			within(t, "the modem's queue, in ms", max(last.modemMS[0], last.modemMS[1]), 0, 5)
		})
	}
}

var slowLine = homeLine{[2]units.Rate{8 * mbit, 4 * mbit}, 200 * ms, 20 * ms, "cubic", 4, 6 * sec}

func TestSetupDoesNotGuess(t *testing.T) {
	for phrase, upset := range map[string]func(h home, test int){
		"such as Wi-Fi": func(h home, _ int) {
			labtest.Check(t, h.Sender().FIFO(lab.Out, 2*mbit, 50_000))
			labtest.Check(t, h.Router().FIFO(lab.In, 5*mbit, 50_000))
		},
		"could not be checked": func(h home, test int) {
			labtest.Check(t, h.Receiver().Sysctl("ipv4/icmp_echo_ignore_all", fmt.Sprint(test)))
		},
	} {
		h, test := slowLine.build(t), 0
		upset(h, test)
		bare := labtest.Snapshot(t, h.Router())
		saved, dialogue := h.setUp(func() {
			upset(h, test)
			h.speedTest()
			test++
		})
		if !strings.Contains(strings.ReplaceAll(dialogue, "\n", " "), phrase) || saved != nil {
			t.Errorf("want %q, but it has saved %v after\n%s", phrase, saved, dialogue)
		}
		labtest.ExpectSnapshot(t, h.Router(), bare, 0)
	}
}

func TestSetupFollowsALineThatVaried(t *testing.T) {
	h := slowLine.build(t)
	saved, dialogue := h.setUp(func() {
		h.setRate(0, 8*mbit)
		time.AfterFunc(3500*ms, func() { h.setRate(0, 4*mbit) })
		h.speedTest()
	})
	if t.Log(dialogue); saved["ingress-min-rate"] == "" || saved["min-rate"] != "" {
		t.Errorf("it has saved %v", saved)
	}
}

func TestCheckAndHistoryTellOfTheModemsQueue(t *testing.T) {
	h := slowLine.build(t)
	labtest.Shell(t, h.Router(), `"$REMCTL_BINARY" attach out --rate 3mbit --ingress-rate 20mbit --reflector `+
		lab.Address(3, false).String())
	var output strings.Builder
	check := exec.Command(os.Getenv("REMCTL_BINARY"), "check", "--json")
	check.Stdout = &output
	labtest.Check(t, h.Router().Do(check.Start))
	time.Sleep(4 * sec)
	got := h.speedTest()
	labtest.Check(t, check.Wait())
	var report speedtest.Report
	labtest.Check(t, json.Unmarshal([]byte(output.String()), &report))
	within(t, "the idle delay, in ms", report.IdleMS, 20, 20.5)
	within(t, "the download, in Mbit/s", float64(*report.Download.Rate/mbit), 7.9, 8.1)
	within(t, "the upload, in Mbit/s", float64(*report.Upload.Rate/mbit), 2.85, 3.05)
	within(t, "the download's delay over the modem's queue", *report.Download.AddedMS/got.modemMS[0], 0.9, 1.1)
	within(t, "the upload's delay, in ms", *report.Upload.AddedMS, 0, 5)

	var worstMS float64
	for line := range strings.Lines(labtest.Shell(t, h.Router(), `"$REMCTL_BINARY" history --json`)) {
		var entry history.Entry
		if labtest.Check(t, json.Unmarshal([]byte(line), &entry)); entry.Direction == settings.Ingress &&
			entry.WorstLineDelayMS != nil {
			worstMS = max(worstMS, *entry.WorstLineDelayMS)
		}
	}
	within(t, "the history's worst delay on the line, in ms", worstMS, 180, 205)
	t.Log(labtest.Shell(t, h.Router(), `"$REMCTL_BINARY" history`))
}

// BenchmarkSetup prints the manual's figures. Give -benchtime 1x.
func BenchmarkSetup(b *testing.B) {
	for number := range 10 {
		b.Run(fmt.Sprint(number), func(b *testing.B) {
			line := drawHomeLine(*setupSeed, number)
			last, _, dialogue := line.cure(b)
			fmt.Printf("%v, buffer %v, rtt %v, %d %s\n%skept %.1f %%, with %.1f ms in the modem\n\n",
				line.rates, line.buffer, line.rtt, line.flows, line.congestion, dialogue, last.keptPct, last.modemMS)
		})
	}
}
