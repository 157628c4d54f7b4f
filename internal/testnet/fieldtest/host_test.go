//go:build !vm

package fieldtest

import (
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// The host's kernel may lack fq, but it is fast.
const (
	shaper    = settings.ShaperHTB
	usualRate = 50 * units.Mbit
	crowdRate = 100 * units.Mbit
	crowd     = 128 // flows

	leastRate    = 0.85
	leastGoodput = 0.75
)

var (
	rates   = []units.Rate{units.Mbit, 10 * units.Mbit, 100 * units.Mbit, units.Gbit}
	devices = commonDevices
)
