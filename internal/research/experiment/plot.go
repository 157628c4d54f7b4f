package experiment

import (
	"image/color"
	"io"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	pageWidth    = 26 * vg.Centimeter
	panelHeight  = 8 * vg.Centimeter
	courseHeight = 5 * vg.Centimeter
	legendHeight = 1 * vg.Centimeter
	gap          = 4 * vg.Millimeter
)

// styles has one for each scheme of an experiment. Colour-blind readers can tell them apart.
var styles = []draw.GlyphStyle{
	{Color: color.RGBA{0x44, 0x44, 0x44, 0xff}, Shape: draw.BoxGlyph{}, Radius: 2.5},
	{Color: color.RGBA{0x00, 0x72, 0xb2, 0xff}, Shape: draw.CircleGlyph{}, Radius: 2.5},
	{Color: color.RGBA{0xe6, 0x9f, 0x00, 0xff}, Shape: draw.PyramidGlyph{}, Radius: 3},
	{Color: color.RGBA{0x00, 0x9e, 0x73, 0xff}, Shape: draw.RingGlyph{}, Radius: 2.5},
	{Color: color.RGBA{0xcc, 0x79, 0xa7, 0xff}, Shape: draw.CrossGlyph{}, Radius: 2.5},
}

// plotComparison draws the experiment's panels side by side.
func (e Experiment) plotComparison(to io.Writer, results []result) error {
	var plots []*plot.Plot
	for _, p := range e.panels {
		plots = append(plots, e.plot(p, results...))
	}
	svg, page := newPage(panelHeight + legendHeight)
	for index, r := range results {
		legend := plot.NewLegend()
		legend.Left, legend.Top, legend.YOffs = true, true, -gap
		legend.XOffs = 3*gap + (pageWidth-3*gap)*vg.Length(index)/vg.Length(len(e.Schemes))
		line, dots := e.plotters(r, nil)
		if e.panels[0].dotted {
			legend.Add(r.label, line, dots)
		} else {
			legend.Add(r.label, line)
		}
		legend.Draw(page)
	}
	tile(draw.Crop(page, 0, 0, 0, -legendHeight), [][]*plot.Plot{plots})
	_, err := svg.WriteTo(to)
	return err
}

// plotCourses draws each scheme's queue and probability over time.
func (e Experiment) plotCourses(to io.Writer, results []result) error {
	var plots [][]*plot.Plot
	for _, r := range results {
		left, right := e.plot(overTime(queue), r), e.plot(overTime(probability), r)
		left.Title.Text, right.Title.Text = r.label, r.label
		left.Y.Min, left.Y.Max = 0, float64(e.buffer)
		right.Y.Min, right.Y.Max = 0, max(right.Y.Max, 0.1)
		plots = append(plots, []*plot.Plot{left, right})
	}
	svg, page := newPage(courseHeight * vg.Length(len(results)))
	tile(page, plots)
	_, err := svg.WriteTo(to)
	return err
}

func (e Experiment) plot(of panel, results ...result) *plot.Plot {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = of.x, of.y
	p.X.Label.TextStyle.Font.Size, p.Y.Label.TextStyle.Font.Size = 10, 10
	p.X.Tick.Label.Font.Size, p.Y.Tick.Label.Font.Size = 8, 8
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(roundTicks), plot.TickerFunc(roundTicks)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{0xe0}, color.Gray{0xe0}
	p.Add(grid)
	for _, r := range results {
		line, dots := e.plotters(r, of.points(e, r.trace))
		p.Add(line)
		if of.dotted {
			p.Add(dots)
			p.X.Tick.Marker = ticksAt(dots.XYs)
		}
	}
	if of.y == goodput.title() {
		p.Y.Max = max(p.Y.Max, 100)
	} else {
		p.Y.Min = 0
	}
	return p
}

func (e Experiment) plotters(r result, points plotter.XYs) (*plotter.Line, *plotter.Scatter) {
	style := styles[slices.Index(e.SchemeNames(), r.Name)]
	return &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: style.Color, Width: 1}},
		&plotter.Scatter{XYs: points, GlyphStyle: style}
}

// newPage is white, so that it can be read on a dark background too.
func newPage(height vg.Length) (*vgsvg.Canvas, draw.Canvas) {
	svg := vgsvg.New(pageWidth, height)
	page := draw.New(svg)
	page.SetColor(color.White)
	page.Fill(page.Path())
	return svg, page
}

func tile(page draw.Canvas, plots [][]*plot.Plot) {
	tiles := draw.Tiles{
		Rows: len(plots), Cols: len(plots[0]), PadX: gap, PadY: gap, PadTop: gap / 2, PadBottom: gap / 2,
		PadLeft: gap / 2, PadRight: gap,
	}
	for row, canvases := range plot.Align(plots, tiles, page) {
		for column, canvas := range canvases {
			plots[row][column].Draw(canvas)
		}
	}
}
