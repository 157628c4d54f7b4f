package pricer

// The published factors, which the paper calls α and β.
const (
	scredDecrease = 3
	scredIncrease = 2

	// Each swing across both thresholds lowers max_p, which would otherwise sink without bound.
	scredLeastScale = 0.01
)

var (
	decreaseParam = Param{
		Name: "max-p-decrease", Usage: "what scred divides max-p by when the average falls below min-th (published: 3)",
		Above: 1, Most: 100,
	}
	increaseParam = Param{
		Name: "max-p-increase", Usage: "what scred multiplies max-p by when the average rises above max-th " +
			"(published: 2)", Above: 1, Most: 100,
	}
)

var scredLaw = redVariant("scred", []Param{decreaseParam, increaseParam}, func(r red) law {
	return &scred{red: r, scale: 1, below: true}
})

// scred is Self-Configuring RED: max_p changes each time that the average leaves the thresholds.
type scred struct {
	red
	scale        float64 // of max_p
	below, above bool    // where the average was
}

func (s *scred) update(o observation) signal {
	curve := s.observe(o)
	below, above := s.average < curve.minTh, s.average > curve.maxTh
	if below && !s.below {
		s.scale = max(s.scale/s.config.number(decreaseParam, scredDecrease), scredLeastScale)
	}
	if above && !s.above {
		s.scale = min(s.scale*s.config.number(increaseParam, scredIncrease), 1/curve.maxP)
	}
	s.below, s.above = below, above
	curve.maxP *= s.scale
	return s.signal(curve.probability(s.average))
}
