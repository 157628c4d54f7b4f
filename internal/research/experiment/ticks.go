package experiment

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
)

const mostTicks = 7

func tick(value float64) plot.Tick {
	return plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'g', 6, 64)}
}

// roundTicks labels multiples of 1, 2 or 5. The library's three labels are too few to read a figure from.
func roundTicks(least, most float64) (ticks []plot.Tick) {
	shortest := (most - least) / mostTicks
	power := math.Pow(10, math.Floor(math.Log10(shortest)))
	step := 10 * power
	for _, factor := range []float64{5, 2, 1} {
		if factor*power >= shortest {
			step = factor * power
		}
	}
	for index := range mostTicks + 1 {
		if value := (math.Ceil(least/step) + float64(index)) * step; value <= most {
			ticks = append(ticks, tick(value))
		}
	}
	return ticks
}

func ticksAt(points plotter.XYs) (ticks plot.ConstantTicks) {
	for _, point := range points {
		ticks = append(ticks, tick(point.X))
	}
	return ticks
}
