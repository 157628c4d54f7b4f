package experiment

import "gonum.org/v1/plot/plotter"

// panel is one plot, with a curve for each scheme.
type panel struct {
	x, y   string
	dotted bool // the points are few, and each gets a symbol
	points func(Experiment, trace) plotter.XYs
}

// mostPoints keeps a curve legible and its file small.
const mostPoints = 400

func (e Experiment) curve(t trace, x func(row) float64, y figure) (points plotter.XYs) {
	for _, r := range t {
		points = append(points, plotter.XY{X: x(r), Y: y.of(e, r)})
	}
	return points
}

func timeOf(r row) float64 { return r.time }

func overFlows(f figure) panel {
	return panel{x: "flows", y: f.title(), dotted: true, points: func(e Experiment, t trace) plotter.XYs {
		return e.curve(t.byFlows(), func(r row) float64 { return r.flows }, f)
	}}
}

func overTime(f figure) panel {
	return panel{x: "time (s)", y: f.title(), points: func(e Experiment, t trace) plotter.XYs {
		return e.curve(t.thinned(mostPoints), timeOf, f)
	}}
}

func overCycle(f figure) panel {
	return panel{x: "time since the load fell (s)", y: f.title(), points: func(e Experiment, t trace) plotter.XYs {
		return e.curve(t.cycle().thinned(mostPoints/5), timeOf, f)
	}}
}

func cumulative(f figure) panel {
	return panel{x: "time (s)", y: f.title() + " so far", points: func(e Experiment, t trace) plotter.XYs {
		points := overTime(f).points(e, t)
		for index := 1; index < len(points); index++ {
			points[index].Y += points[index-1].Y
		}
		return points
	}}
}
