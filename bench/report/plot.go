package main

import (
	"errors"
	"image/color"
	"path/filepath"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/remctl/remctl/internal/testnet/scenario"
)

// axis is what a plot shows. A value beyond its range is drawn at the edge.
type axis struct {
	file, label string
	read        figure
	least, most float64
	logarithmic bool
}

// marks differ in shape too, so that they do not depend on colour. remctl's is drawn last, on top.
var marks = []struct {
	contender scenario.Contender
	style     draw.GlyphStyle
}{
	{scenario.DualPI2, draw.GlyphStyle{Color: color.RGBA{0, 158, 115, 255}, Radius: 3.5, Shape: draw.TriangleGlyph{}}},
	{scenario.FQCoDel, draw.GlyphStyle{Color: color.Gray{90}, Radius: 3.5, Shape: draw.CrossGlyph{}}},
	{scenario.CAKE, draw.GlyphStyle{Color: color.RGBA{213, 94, 0, 255}, Radius: 4, Shape: draw.SquareGlyph{}}},
	{scenario.Remctl, draw.GlyphStyle{Color: color.RGBA{0, 114, 178, 255}, Radius: 2.5, Shape: draw.CircleGlyph{}}},
}

func (all results) plotAll(folder string) (err error) {
	for _, a := range []axis{
		{"bench-goodput.svg", "Goodput, %", goodput, 60, 101, false},
		{"bench-fairness.svg", "Jain's index", jain, 0.5, 1.02, false},
		{"bench-bulk.svg", "Bulk delay, ms", bulkMean, 0.1, 200, true},
		{"bench-light.svg", "Light flow's delay, ms", lightMean, 0.01, 100, true},
	} {
		err = errors.Join(err, all.plot(a, filepath.Join(folder, a.file)))
	}
	return err
}

func (all results) plot(a axis, path string) error {
	rows := slices.DeleteFunc(scenario.Rows(), func(row scenario.Row) bool { return row.Existing })
	p := plot.New()
	p.Y.Label.Text = a.label
	if a.logarithmic {
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	}
	faint := draw.LineStyle{Color: color.Gray{225}, Width: 0.5}
	p.Add(&plotter.Grid{Horizontal: faint})
	var names []string
	for index, row := range rows {
		names = append(names, row.Name)
		p.Add(&plotter.Line{
			XYs: plotter.XYs{{X: float64(index), Y: a.least}, {X: float64(index), Y: a.most}}, LineStyle: faint,
		})
	}
	for _, mark := range marks {
		dots := &plotter.Scatter{GlyphStyle: mark.style}
		for index, row := range rows {
			if runs := all.of(row, mark.contender); len(runs) > 0 && runs.median(a.read) != 0 {
				dots.XYs = append(dots.XYs, plotter.XY{
					X: float64(index), Y: min(max(runs.median(a.read), a.least), a.most),
				})
			}
		}
		p.Add(dots)
		p.Legend.Add(title(mark.contender), dots)
	}
	p.NominalX(names...)
	p.X.Tick.Label.Rotation, p.X.Tick.Label.XAlign, p.X.Tick.Label.YAlign = 1, draw.XRight, draw.YCenter
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = -1, float64(len(rows))+4, a.least, a.most // with room for the legend
	return p.Save(28*vg.Centimeter, 9*vg.Centimeter, path)
}
