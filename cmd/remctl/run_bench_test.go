package main

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func (d *daemon) processorTime() time.Duration {
	var used unix.Timespec
	// MAKE_PROCESS_CPUCLOCK(pid, CPUCLOCK_SCHED)
	labtest.Check(d.t, unix.ClockGettime(int32(^d.Process.Pid<<3|2), &used))
	return time.Duration(used.Nano())
}

// megabytes reads a size from /proc/PID/status.
func (d *daemon) megabytes(key string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", d.Process.Pid))
	labtest.Check(d.t, err)
	return fromJSON[float64](d.t, string(regexp.MustCompile(key + `:\s*(\d+)`).FindSubmatch(status)[1])) * 1024 / 1e6
}

// BenchmarkService has one service shape many interfaces to 10 Mbit/s, with two CUBIC flows through
// ten of them. Each round takes 15 s and ends with a scrape. Run it with -benchtime 1x.
func BenchmarkService(b *testing.B) {
	const busy, round = 10, 15 * time.Second
	for _, count := range []int{50, 500} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			network := labtest.Network(b, lab.Config{RTTs: make([]time.Duration, busy)})
			holder := startDaemon(b, network.Receiver(), "") // gives that namespace a pid
			labtest.Shell(b, network.Router(), fmt.Sprintf(
				`seq 0 %d | sed 's/.*/link add sub& up gso_max_segs 1 type veth peer name sub& netns %d/' | ip `+
					`-batch -`, count-1, holder.Process.Pid))
			holder.stop()
			for path := range busy {
				labtest.Shell(b, network.Receiver(), fmt.Sprintf("ip link set sub%d up", path))
				labtest.Shell(b, network.Router(),
					fmt.Sprintf("ip rule add from %v table %d", lab.Source(path, false), 100+path),
					fmt.Sprintf("ip route add %v dev sub%d table %d", lab.Address(2, false), path, 100+path))
			}
			start := time.Now()
			d := startDaemon(b, network.Router(), "metrics = '"+metricsAddress+"'\n"+tableOf("sub*", upLine))
			startup := time.Since(start)
			for path := range busy {
				labtest.Flows(b, network, lab.TCP{Route: lab.Route{Path: path}, ECN: true}, 2)
			}
			time.Sleep(2 * time.Second)

			var pricing, scraping time.Duration
			for b.Loop() {
				before := d.processorTime()
				time.Sleep(round)
				between := d.processorTime()
				if series := strings.Count(d.scrape(), "\nremctl_price{"); series != count {
					b.Fatalf("%d prices for %d interfaces", series, count)
				}
				pricing, scraping = pricing+between-before, scraping+d.processorTime()-between
			}
			active, priced := 0, 0
			for _, s := range d.statuses() {
				if s.State == status.Active {
					active++
				}
				if s.Marked > 0 {
					priced++
				}
			}
			if active != count || priced != busy {
				b.Fatalf("%d interfaces are active, and %d have marked", active, priced)
			}
			b.ReportMetric(100*float64(pricing)/float64(b.N)/float64(round), "%core")
			b.ReportMetric(100*float64(pricing+scraping)/float64(b.Elapsed()), "%core-scraped")
			b.ReportMetric(d.megabytes("VmHWM"), "peak-MB")
			b.ReportMetric(startup.Seconds(), "start-s")
			start = time.Now()
			d.stop()
			b.ReportMetric(time.Since(start).Seconds(), "stop-s")
		})
	}
}
