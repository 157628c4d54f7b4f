package pricer

import (
	"flag"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/units"
)

// Runs repeat unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

// drawScale draws from a range of many orders of magnitude, with its ends.
func drawScale(t *rapid.T, label string, least, most float64) float64 {
	return min(least*math.Pow(most/least, float64(rapid.IntRange(0, 100).Draw(t, label))/100), most)
}

func drawAmount(t *rapid.T, label string) units.Amount {
	return rapid.SampledFrom([]units.Amount{
		{Time: units.Seconds(drawScale(t, label, 1e-9, 10))},
		{Packets: units.Packets(drawScale(t, label, 1e-3, 1e6))},
		{Bytes: units.Bytes(drawScale(t, label, 1, 1<<30))},
	}).Draw(t, label)
}

// drawLawConfig draws any settings that pass Check.
func drawLawConfig(t *rapid.T, law Law) Config {
	given := func(name string) bool { return rapid.Bool().Draw(t, name+" given") }
	config := Config{Law: law.Name, Params: lawParams{}, Phi: 1 + drawScale(t, "phi", 1e-9, 1e5)}
	if given("target") || law.Name != "rem-rate" {
		config.Target = drawAmount(t, "target")
	}
	if given("rate") {
		config.Rate = units.Rate(drawScale(t, "rate", 1e5, 4e11))
	}
	if given("period") {
		config.Period = units.Seconds(drawScale(t, "period", 5e-4, 0.5))
	}
	for _, param := range law.Params {
		if given(param.Name) {
			number := param.Above + drawScale(t, param.Name, 1e-12, param.Most-param.Above)
			config.Params[param.Name] = map[ParamKind]Value{
				NumberParam:   {Number: number},
				DurationParam: {Duration: units.Seconds(number)},
				AmountParam:   {Amount: drawAmount(t, param.Name)},
				RateParam:     {Rate: units.Rate(drawScale(t, param.Name, 1e5, 4e11))},
			}[param.Kind]
		}
	}
	if config.Check() != nil {
		config.Params, config.Period = nil, 0
	}
	return config
}

func drawNextSample(t *rapid.T, last Sample) Sample {
	count := func(label string) float64 { return math.Floor(drawScale(t, label, 0.01, 1e6)) }
	size, length, sent := drawScale(t, "size", 1, 65535), count("length"), count("sent")
	if rapid.IntRange(0, 15).Draw(t, "reset") == 15 {
		last = Sample{SentPackets: rapid.Uint32().Draw(t, "packets"), Drops: rapid.Uint32().Draw(t, "drops")}
	}
	return Sample{
		Backlog: units.Bytes(length * size), Length: units.Packets(length),
		Sent: last.Sent + units.Bytes(sent*size), SentPackets: last.SentPackets + uint32(sent),
		Drops: last.Drops + uint32(count("drops")),
	}
}

func TestNoSamplesBreakALaw(t *testing.T) {
	for _, law := range laws {
		t.Run(law.Name, rapid.MakeCheck(func(t *rapid.T) {
			var c controller
			var sample Sample
			var now time.Duration
			// Start in another law, to cover the hand-over.
			c.configure(drawLawConfig(t, rapid.SampledFrom(laws).Draw(t, "first law")))
			for step := range 60 {
				if step == 10 {
					c.configure(drawLawConfig(t, law))
				}
				now += units.Seconds(drawScale(t, "gap", 1e-6,
					2)) * time.Duration(rapid.SampledFrom([]int{1, 1, 1, 1, 1, 0, 1000}).Draw(t, "stretch"))
				sample = drawNextSample(t, sample)
				// NaN fails every comparison.
				q := c.step(now, sample)
				sound := q.Price >= 0 && q.Price < math.Inf(1) && q.Probability >= 0 && q.Probability <= 1 &&
					q.MarkFloor >= 0
				if !sound {
					t.Fatalf("step %d with %+v: %+v", step, c.config, q)
				}
			}
		}))
	}
}

func TestEveryLawComesToRestAfterAFlood(t *testing.T) {
	for _, law := range laws {
		for _, rate := range []units.Rate{units.Mbit, 30 * units.Mbit, units.Gbit} {
			for _, shaped := range []units.Rate{rate, 0} {
				var c controller
				c.configure(Config{
					Law: law.Name, Target: units.Amount{Time: 5 * time.Millisecond}, Phi: 1.001, Rate: shaped,
				})
				full := max(rate.Bytes(100*time.Millisecond), 48*units.FullFrame)
				sample, now := Sample{Backlog: full, Length: units.Packets(full / units.FullFrame)}, time.Duration(0)
				for ; now < time.Minute; now += c.config.Period {
					sample.SentPackets = uint32(rate.Bytes(now) / units.FullFrame)
					sample.Sent, sample.Drops = units.Bytes(sample.SentPackets)*units.FullFrame, sample.SentPackets
					c.step(now, sample)
				}
				peak := c.update.Probability
				sample.Backlog, sample.Length = 0, 0
				for ; now < time.Minute+5*time.Second; now += c.config.Period {
					c.step(now, sample)
				}
				if peak < 0.01 || c.update.Probability != 0 {
					t.Errorf("%s at %s (shaper %s): probability %g in the flood, and %g 5 s later",
						law.Name, rate, shaped, peak, c.update.Probability)
				}
			}
		}
	}
}
