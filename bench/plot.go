package main

import (
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// plot draws each contender's median in each of the guest's scenarios, with a bar over all its runs.
func (all results) plot(m metric, logarithmic bool, path string) error {
	p := plot.New()
	p.Y.Label.Text, p.Legend.Top = m.name, true
	if logarithmic {
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	}
	var rows []scenario
	var names []string
	for _, s := range scenarios {
		if s.place == guest {
			rows, names = append(rows, s), append(names, s.name)
		}
	}
	p.Add(&plotter.Grid{Horizontal: plotter.DefaultGridLineStyle})
	const least = 0.01 // a logarithmic axis has no zero
	for index, c := range contenders {
		var points plotutil.ErrorPoints
		for row, s := range rows {
			if values := all.series(s, c, m); len(values) > 0 {
				median := max(values.Quantile(0.5), least)
				points.XYs = append(points.XYs, plotter.XY{X: float64(row) + 0.11*(float64(index)-2.5), Y: median})
				points.YErrors = append(points.YErrors, struct{ Low, High float64 }{median - max(values.Quantile(0), least), max(values.Quantile(1)-median, 0)})
			}
		}
		if len(points.XYs) == 0 {
			continue
		}
		dots, err := plotter.NewScatter(points)
		if err != nil {
			return err
		}
		bars, err := plotter.NewYErrorBars(points)
		if err != nil {
			return err
		}
		dots.Color, bars.Color, bars.CapWidth = plotutil.DarkColors[index], plotutil.DarkColors[index], 0
		if dots.Shape = plotutil.Shape(index - 1 + len(plotutil.DefaultGlyphShapes)); index == 0 {
			dots.Shape, dots.Radius = draw.CircleGlyph{}, 3.5
		}
		p.Add(bars, dots)
		p.Legend.Add(c.name, dots)
	}
	p.NominalX(names...)
	p.X.Min, p.X.Max = -0.5, float64(len(rows))+0.5 // room for the legend
	if p.Y.Min > p.Y.Max {
		return nil // nothing ran in the guest
	}
	if logarithmic {
		p.Y.Min, p.Y.Max = p.Y.Min/1.5, p.Y.Max*1.5
	} else {
		p.Y.Min = max(p.Y.Min, 0.75*p.Y.Max) // a contender that collapses would flatten the rest
	}
	return p.Save(26*vg.Centimeter, 8*vg.Centimeter, path)
}
