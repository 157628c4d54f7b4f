package experiment

import (
	"strings"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

var (
	paperREM = settings.Values{
		"law": "rem", "phi": "1.001", "alpha": "0.1", "gamma": "0.001", "target": "20p", "period": "2ms",
		"marking": "random",
	}
	// With this step the probability stays 0, which leaves the other schemes' shaper and counters with a bare FIFO.
	dropTail = settings.Values{"law": "rem", "gamma": "1e-30", "target": "20p"}
)

// red leaves the marking at its default, which for these laws is RED's own count rule.
func red(law, minTh, maxTh string) settings.Values {
	return settings.Values{"law": law, "min-th": minTh, "max-th": maxTh, "max-p": "0.1", "weight": "0.002"}
}

// by20 assigns figures to 20, 40, 60, ... flows.
func by20(figures string) map[int]string {
	assigned := map[int]string{}
	for index, figure := range strings.Fields(figures) {
		assigned[20*(index+1)] = figure
	}
	return assigned
}

// wireline is figure 2 of the REM paper, which gives no numbers.
func wireline() Experiment {
	return Experiment{
		Name: "wireline", Summary: "REM, RED and DropTail on 64 Mbit/s, from 20 to 160 flows", Step: 50 * time.Second,
		rates: []units.Rate{64 * units.Mbit}, buffer: 120, frame: 1000, rtts: []time.Duration{80 * time.Millisecond},
		load: staircase(20, 8), source: "the same set-up in ns-2.35",
		panels: []panel{overFlows(goodput), overFlows(queue), overFlows(loss)},
		Schemes: []Scheme{
			{Name: "droptail", label: "DropTail", law: dropTail, reference: reference{
				goodput: by20("86.7 90.2 92.5 93.9 95.8 97.0 97.4 98.4"), queue: by20("29 35 42 45 59 67 70 73"),
				loss: map[int]string{20: "0.55", 160: "4.28"},
			}},
			{Name: "rem-marking", label: "REM marking", law: paperREM, ecn: true, reference: reference{
				goodput: by20("92.7 96.5 97.4 98.3 98.4 98.5 98.9 98.8"),
				queue:   by20("26.1 27.4 27.1 25.1 26.7 26.1 27.0 28.3"),
				loss:    map[int]string{20: "0.30", 160: "0.01"},
			}},
			{Name: "rem-dropping", label: "REM dropping", law: paperREM, reference: reference{
				goodput: by20("90.2 96.7 97.6 97.5 97.9 97.5 97.4 97.3"),
				queue:   by20("27.8 26.1 24.3 23.9 21.8 20.2 20.2 18.8"),
			}},
			{Name: "red-20-80", label: "RED 20:80", law: red("red", "20p", "80p"), ecn: true, reference: reference{
				goodput: map[int]string{20: "84.8", 160: "94.1"}, queue: map[int]string{20: "8.5", 160: "43.2"},
			}},
			{Name: "red-10-30", label: "RED 10:30", law: red("red", "10p", "30p"), ecn: true, reference: reference{
				goodput: map[int]string{20: "78.2", 160: "95.1"}, queue: map[int]string{20: "4.5", 160: "19.5"},
			}},
		},
	}
}

// wireless is figures 3 and 4 of the REM paper.
func wireless() Experiment {
	// The paper's packets of 382 bits cannot hold TCP's headers. These have Linux's
	// smallest MSS, and the rate keeps the packets per second, and so the windows.
	const frame, paperRate, paperBits = 142, 2 * units.Mbit, 382
	between := func(least, most string) reference { return reference{goodput: map[int]string{20: least, 100: most}} }
	return Experiment{
		Name: "wireless", Summary: "Reno and rem_reno on a link that loses 1 %, from 20 to 100 flows",
		Step:  50 * time.Second,
		rates: []units.Rate{paperRate * 8 * frame / paperBits}, buffer: 100, frame: frame,
		rtts: []time.Duration{80 * time.Millisecond},
		loss: 0.01, load: staircase(20, 5), source: "the ends of the range that the paper gives",
		panels: []panel{overFlows(goodput), overFlows(queue), cumulative(overflows)},
		Schemes: []Scheme{
			{Name: "droptail", label: "Reno, DropTail", law: dropTail, reference: between("62", "91")},
			{
				Name: "rem", label: "rem_reno, REM", law: paperREM, ecn: true, wireless: true,
				reference: between("90", "96"),
			},
			{
				Name: "red-20-80", label: "rem_reno, RED 20:80", law: red("red", "20p", "80p"), ecn: true,
				wireless: true, reference: between("90", "96"),
			},
			{
				Name: "red-10-30", label: "rem_reno, RED 10:30", law: red("red", "10p", "30p"), ecn: true,
				wireless: true, reference: between("82", "95"),
			},
		},
	}
}

// mars is section III of the MARS paper.
func mars() Experiment {
	published := func(percent string) reference { return reference{goodput: map[int]string{80: percent}} }
	return Experiment{
		Name: "mars", Summary: "MARS, SCRED and RED on 45 and 10 Mbit/s in series, under 80 and 40 flows in turn",
		Step:  40 * time.Second,
		rates: []units.Rate{45 * units.Mbit, 10 * units.Mbit}, buffer: 150, frame: 1000,
		rtts: []time.Duration{
			24 * time.Millisecond, 43 * time.Millisecond, 61 * time.Millisecond, 80 * time.Millisecond,
		},
		load: alternation(40, 40, 4), source: "the paper's first 35 s",
		panels: []panel{overCycle(goodput), overCycle(queue), cumulative(overflows)},
		Schemes: []Scheme{
			{Name: "mars", label: "MARS", ecn: true, reference: published("99.4"),
				law: settings.Values{"law": "mars", "target": "50p", "interval": "70ms", "marking": "random"}},
			{Name: "scred", label: "SCRED", law: red("scred", "20p", "80p"), ecn: true, reference: published("96.2")},
			{Name: "red", label: "RED", law: red("red", "20p", "80p"), ecn: true, reference: published("93.2")},
		},
	}
}

// hybridRED is a set-up of our own, with ten falls in load.
func hybridRED() Experiment {
	return Experiment{
		Name: "hybrid-red", Summary: "Hybrid RED and RED, dropping on 10 Mbit/s, as 30 flows fall to 5 ten times",
		Step:  3 * time.Second,
		rates: []units.Rate{10 * units.Mbit}, buffer: 100, frame: 1000, rtts: []time.Duration{80 * time.Millisecond},
		load:   alternation(5, 25, 20),
		panels: []panel{overCycle(goodput), overCycle(queue), overCycle(loss)},
		Schemes: []Scheme{
			{Name: "red", label: "RED", law: red("red", "10p", "30p")},
			{Name: "hybrid-red", label: "Hybrid RED", law: red("hybrid-red", "10p", "30p")},
		},
	}
}
