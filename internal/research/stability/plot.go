package stability

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// PlotFormat returns the format that a file's name asks for.
func PlotFormat(path string) (string, error) {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if !slices.Contains([]string{"svg", "png", "pdf"}, format) {
		return "", fmt.Errorf("%q does not end in .svg, .png or .pdf", path)
	}
	return format, nil
}

// Plot draws the stable region as the paper does, a·d over gλ/a, with the analysed point on it.
func (a Analysis) Plot(format string) ([]byte, error) {
	point, label := plotter.XY{X: a.G * a.Lambda / a.A, Y: a.A * a.MaxDelayS}, "these settings, at d = D"
	if a.RTTS != nil {
		point.Y, label = a.A**a.RTTS, "these settings, at d = "+delayText(*a.RTTS)
	}
	const steps = 200
	left, right := min(point.X/10, 0.01), max(point.X*10, 100)
	boundary := make(plotter.XYs, steps+1)
	for step := range boundary {
		x := left * math.Pow(right/left, float64(step)/steps)
		boundary[step] = plotter.XY{X: x, Y: Loop{G: x, A: 1, Lambda: 1}.MaxDelay()}
	}
	region, err := plotter.NewLine(boundary)
	if err != nil {
		return nil, err
	}
	region.Color, region.FillColor = color.RGBA{G: 110, B: 60, A: 255}, color.RGBA{R: 205, G: 235, B: 215, A: 255}
	marker, err := plotter.NewScatter(plotter.XYs{point})
	if err != nil {
		return nil, err
	}
	marker.GlyphStyle = draw.GlyphStyle{Color: color.RGBA{R: 200, A: 255}, Radius: 4, Shape: draw.CircleGlyph{}}

	p := plot.New()
	p.Title.Text = "REM under feedback delay: D = " + delayText(a.MaxDelayS)
	p.X.Label.Text, p.Y.Label.Text = "gain gλ/a", "delay a·d"
	p.Add(region, plotter.NewGrid(), marker)
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	}
	p.Y.Min, p.Y.Max = p.Y.Min/2, p.Y.Max*10
	p.Legend.Top = true
	p.Legend.Add("proven stable", region)
	p.Legend.Add(label, marker)

	canvas, err := p.WriterTo(16*vg.Centimeter, 11*vg.Centimeter, format)
	if err != nil {
		return nil, err
	}
	var image bytes.Buffer
	_, err = canvas.WriteTo(&image)
	return image.Bytes(), err
}
