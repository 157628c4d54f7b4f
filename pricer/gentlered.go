package pricer

var gentleREDLaw = redVariant("gentle-red", nil, func(r red) law { return &gentleRED{r} })

// gentleRED is RED without the jump at max_th: p_b rises on from max_p to 1 at 2·max_th.
type gentleRED struct{ red }

func (g *gentleRED) update(o observation) signal {
	curve := g.observe(o)
	if g.average < curve.maxTh {
		return g.signal(curve.probability(g.average))
	}
	return g.signal(curve.maxP + (1-curve.maxP)*float64(g.average/curve.maxTh-1))
}
