package main

import (
	"testing"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

const cakeMQ scenario.Contender = "cake_mq"

// addCakeMQ uses netlink, since Debian 12's tc does not know this qdisc of Linux 7.0.
func addCakeMQ(b *testing.B, router *lab.Namespace, rate units.Rate) {
	const baseRate = 2 // TCA_CAKE_BASE_RATE64
	link, err := router.Netlink.LinkByName(lab.Out)
	labtest.Check(b, err)
	request := nl.NewNetlinkRequest(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_ACK)
	request.AddData(&nl.TcMsg{Ifindex: int32(link.Attrs().Index), Parent: 0xffffffff})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated(string(cakeMQ))))
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(baseRate, nl.Uint64Attr(uint64(rate/8)))
	request.AddData(options)
	labtest.Check(b, router.Do(func() error {
		_, err := request.Execute(unix.NETLINK_ROUTE, 0)
		return err
	}))
}

// BenchmarkQueues compares two CPUs with one, on a device that has a queue for each. Run it with -benchtime 1x.
func BenchmarkQueues(b *testing.B) {
	const rounds = 15
	for _, c := range []struct {
		contender scenario.Contender
		rate      units.Rate
	}{
		{unshaped, 0}, {scenario.CAKE, 900 * units.Mbit}, {cakeMQ, 900 * units.Mbit},
		{scenario.Remctl, 900 * units.Mbit}, {scenario.Remctl, 10 * units.Gbit},
	} {
		b.Run(string(c.contender)+"-"+c.rate.String(), func(b *testing.B) {
			network := newForwarder(b, c.contender, c.rate, 2)
			labtest.Shell(b, network.Router(),
				inSysfs("cd out/queues && echo 1 >tx-0/xps_cpus && echo 2 >tx-1/xps_cpus"))
			var both, gains lab.Series
			for range rounds {
				one, two := forward(b, network, 1, emulatedRound), forward(b, network, 2, emulatedRound)
				both, gains = append(both, two), append(gains, two/one)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(both.Quantile(0.5), "packets/s")
			b.ReportMetric(gains.Quantile(0.5), "x-one-CPU")
		})
	}
}
