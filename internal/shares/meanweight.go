package shares

import "time"

const (
	meanWeightWindow = 2 * time.Second
	mostShortfall    = 0.5
)

// meanWeight keeps the weights at an average of 1 over the bytes that are really sent. They are set from past rates,
// and the flows that get the marks are the ones that slow down, so the link would otherwise mark under its price.
type meanWeight struct {
	weighted, plain float64 // sums of bytes × probability over this scan, with the weights and without
	usual           float64 // the average of plain
	shortfall       float64 // by how much the weights are raised
}

func (m *meanWeight) add(bytes, weight, probability float64) {
	m.weighted += bytes * min(weight*probability, 1)
	m.plain += bytes * probability
}

func (m *meanWeight) correct(elapsed time.Duration) {
	gain := gainOver(meanWeightWindow, elapsed)
	if m.usual += (m.plain - m.usual) * gain; m.plain > 0 {
		m.shortfall = min(max(m.shortfall+gain*(m.plain-m.weighted)/m.usual, 0), mostShortfall)
	}
	m.weighted, m.plain = 0, 0
}
