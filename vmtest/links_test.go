package vmtest

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

func shaped(rate units.Rate) settings.Values { return settings.Values{settings.Rate: rate.String()} }

func bothWays(rate units.Rate) settings.Values {
	return shaped(rate).With(settings.Values{settings.IngressRate: rate.String()})
}

func TestNominalSpeedDoesNotBoundTheRate(t *testing.T) {
	const nominal, rate, frames, size = units.Mbit, 1000 * units.Mbit, 100, 1400
	p := newPair(t, tun)
	p.shell(t, 0, "ethtool -s top speed 1 duplex full autoneg off", "ethtool top | grep -q 'Speed: 1Mb/s'")
	labtest.REM(t, p[0], top, shaped(rate))
	in, out := p.flow(t, 0, false)
	// A busy machine can slow a burst down, but nothing can speed one up.
	labtest.Eventually(t, "a burst passes faster than the nominal speed", func() bool {
		start := time.Now()
		for range frames {
			send(t, out, ect0, size)
		}
		for range frames {
			receive(t, in)
		}
		return units.RateOf(frames*size, time.Since(start)) > 1.5*nominal
	})
}

// At this rate both shapers have a TBF, which drops a packet that is larger than it was built for.
func TestShaperFollowsALargerMTU(t *testing.T) {
	p := newPair(t, commonDevices[0].build)
	labtest.REM(t, p[0], top, bothWays(units.Mbit))
	byShell("ip link set top mtu 9000")(t, p)
	for from := range p {
		in, out := p.flow(t, from, false)
		labtest.Eventually(t, "a jumbo frame arrives", func() bool {
			send(t, out, ect0, 8000)
			size, _, _ := unix.Recvfrom(in, nil, unix.MSG_DONTWAIT|unix.MSG_TRUNC)
			return size == 8000
		})
	}
}
