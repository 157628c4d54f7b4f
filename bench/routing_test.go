package main

import (
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

const (
	routedFlows = 4
	routedRTT   = 10 * time.Millisecond
	// Until the queue of the slow start has gone. The measurement has one of the history's steps.
	routedSettling, routedMeasuring = 3 * time.Second, 500 * time.Millisecond

	flowtable = `nft -f - <<END
table inet router {
	flowtable fast { hook ingress priority 0; devices = { in, out }; }
	chain forward { type filter hook forward priority 0; meta l4proto tcp flow add @fast; }
}
END`
)

// Besides the shapers, two runs have senders that keep to the rate by themselves.
const (
	unshaped scenario.Contender = "unshaped"
	noRouter scenario.Contender = "no-router"
)

// routing is the job of a home router: full-size TCP through NAT, with the shaper as the bottleneck.
type routing struct {
	rate                units.Rate
	download, flowtable bool
}

func (r routing) String() string {
	return fmt.Sprintf("%.0f-%s-%s", r.rate/units.Mbit, map[bool]string{false: "up", true: "down"}[r.download],
		map[bool]string{false: "plain", true: "flowtable"}[r.flowtable])
}

// inSysfs returns a command that runs a script in the folder of the namespace's own devices.
func inSysfs(script string) string {
	return fmt.Sprintf("unshare --mount sh -c 'mount -t sysfs sysfs /sys && cd /sys/class/net && %s'", script)
}

// makeEnd has a host poll its device at fixed intervals, so that its own work is the same however frames are spaced.
func makeEnd(b *testing.B, host *lab.Namespace, device string, sendsACKs bool) {
	labtest.Shell(b, host, inSysfs("cd "+device+" && echo 500000 >gro_flush_timeout && echo 2 >napi_defer_hard_irqs"))
	if sendsACKs {
		labtest.Shell(b, host, fmt.Sprintf("tc qdisc add dev %s root netem delay %s", device, routedRTT))
	}
}

// start loads a new network. Every device sends single frames and coalesces those that it receives.
func (r routing) start(b *testing.B, contender scenario.Contender) *lab.Flows {
	network := labtest.Network(b, lab.Config{Offload: true, NAT: contender != noRouter})
	const offloads = " tso off gro on"
	labtest.Shell(b, network.Sender(), "ethtool -K out"+offloads)
	labtest.Shell(b, network.Router(), "ethtool -K in"+offloads, "ethtool -K out"+offloads)
	labtest.Shell(b, network.Receiver(), "ethtool -K in"+offloads)
	tcp, far := lab.TCP{Route: lab.Route{Download: r.download}, Block: 1 << 20}, network.Receiver()
	if contender == noRouter {
		tcp.To, far = 1, network.Router()
	} else if r.flowtable {
		labtest.Shell(b, network.Router(), flowtable)
	}
	makeEnd(b, network.Sender(), lab.Out, r.download)
	makeEnd(b, far, lab.In, !r.download)

	if contender == unshaped || contender == noRouter {
		tcp.Pace = r.rate / routedFlows * 1448 / units.Rate(units.FullFrame)
	}
	install(b, network.Router(), contender, scenario.Row{
		Rate: r.rate, RTTs: []time.Duration{routedRTT}, Download: r.download, NAT: true, Among: scenario.AmongHosts,
	})
	return labtest.Flows(b, network, tcp, routedFlows)
}

// idleTime returns for how long the only CPU has been idle. /proc/stat rounds that to 10 ms.
func idleTime(b *testing.B) time.Duration {
	timers, err := os.ReadFile("/proc/timer_list")
	labtest.Check(b, err)
	found := regexp.MustCompile(`\.idle_sleeptime *: (\d+)`).FindAllSubmatch(timers, -1)
	if len(found) != 1 {
		b.Fatalf("/proc/timer_list gives the idle time of %d CPUs; run `make bench-routing`", len(found))
	}
	idle, err := strconv.ParseInt(string(found[0][1]), 10, 64)
	labtest.Check(b, err)
	return time.Duration(idle)
}

// measure returns the whole machine's work for each megabit that arrives, and the rate of those.
func (r routing) measure(b *testing.B, contender scenario.Contender) (time.Duration, units.Rate) {
	flows := r.start(b, contender)
	delivered := func() (sum units.Bytes) {
		for _, flow := range flows.Progress() {
			sum += flow.Delivered
		}
		return sum
	}
	settling := routedSettling
	if contender == unshaped || contender == noRouter {
		settling = routedMeasuring
	}
	time.Sleep(settling)
	runtime.GC() // or else it would take part in some runs
	before, idle, start := delivered(), idleTime(b), time.Now()
	time.Sleep(routedMeasuring)
	busy := time.Since(start) - (idleTime(b) - idle)
	rate := units.RateOf(delivered()-before, time.Since(start))
	return time.Duration(float64(busy) / time.Since(start).Seconds() / float64(rate/units.Mbit)), rate
}

// BenchmarkRouting reports the router's work for each megabit: that of the whole machine, less what the two ends take
// when they are joined directly. Run it with -benchtime 1x on one CPU.
func BenchmarkRouting(b *testing.B) {
	for _, rate := range []units.Rate{300 * units.Mbit, 900 * units.Mbit} {
		for _, download := range []bool{false, true} {
			for _, r := range []routing{{rate, download, false}, {rate, download, true}} {
				b.Run(r.String(), r.compare)
			}
		}
	}
}

func (r routing) compare(b *testing.B) {
	work := map[scenario.Contender]time.Duration{}
	contenders := []scenario.Contender{noRouter, unshaped, scenario.CAKE, scenario.FQCoDel, scenario.Remctl}
	for _, contender := range contenders {
		b.Run(string(contender), func(b *testing.B) {
			whole, rate := r.measure(b, contender)
			work[contender] = whole - work[noRouter]
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(work[contender].Microseconds()), "us/Mbit")
			b.ReportMetric(100*float64(rate/r.rate), "%rate")
			if contender == scenario.Remctl {
				b.ReportMetric(float64(work[scenario.CAKE])/float64(work[contender]), "x-cake")
			}
		})
	}
}
