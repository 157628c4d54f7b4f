package chart

import (
	"math"
	"slices"
	"testing"
)

func TestColumns(t *testing.T) {
	for name, c := range map[string]struct {
		values []float64
		top    float64
		want   []string
	}{
		"one value a column":      {[]float64{0, 4, 8, 16}, 16, []string{"   █", " ▄██"}},
		"values are averaged":     {[]float64{0, 8, 16, 16, 8, 16, 0, 0}, 16, []string{" █▄ ", "▄██ "}},
		"values are stretched":    {[]float64{8, 16}, 16, []string{"  ██", "████"}},
		"small shows, large fits": {[]float64{1e-9, 1e300, math.Inf(1), -1}, 16, []string{" ██ ", "▁██ "}},
		"not a number":            {[]float64{math.NaN()}, 16, []string{"    ", "    "}},
		"no values":               {nil, 16, []string{"    ", "    "}},
		"no scale":                {[]float64{1}, 0, []string{"    ", "    "}},
	} {
		if got := Columns(c.values, 4, 2, c.top); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
