package scenario

import (
	"slices"

	"github.com/remctl/remctl/internal/testnet/lab"
)

// Median returns the median of every figure over runs of one row. A fault that is counted, as reordering is, adds up.
func Median(runs ...Result) Result {
	median := runs[0]
	median.Groups, median.Light.Reordered = slices.Clone(median.Groups), 0
	for index := range median.Groups {
		median.Groups[index].Reordered = 0
	}
	figures := median.figures()
	values := make([]lab.Series, len(figures))
	for _, run := range runs {
		for index, figure := range run.figures() {
			values[index] = append(values[index], *figure)
		}
		median.Light.Reordered += run.Light.Reordered
		for index, share := range run.Groups {
			median.Groups[index].Reordered += share.Reordered
		}
	}
	for index, figure := range figures {
		*figure = values[index].Quantile(0.5)
	}
	return median
}

func (r *Result) figures() []*float64 {
	all := append(r.Light.figures(), &r.GoodputPct, &r.Bulk.Mean, &r.Bulk.P99, &r.ResentPct, &r.Jain)
	for index := range r.Groups {
		all = append(all, r.Groups[index].figures()...)
	}
	return all
}

func (s *Share) figures() []*float64 {
	return []*float64{&s.GoodputPct, &s.Delay.Mean, &s.Delay.P99, &s.LossPct, &s.TransferMS}
}
