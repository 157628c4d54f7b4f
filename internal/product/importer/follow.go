package importer

import (
	"maps"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// usualReflectors are among the defaults of both cake-autorate and QoSmate.
const usualReflectors = "1.1.1.1 8.8.8.8 9.9.9.9"

// setMinRate has the queue follow the line down to this rate, unless that is its rate already.
func (q *queue) setMinRate(rate units.Rate) {
	if rate < settings.SlowestRate && q.shaped() {
		q.note("the minimum of %s becomes %s, the lowest that remctl has", rate, settings.SlowestRate)
	}
	if rate = max(rate, settings.SlowestRate); q.shaped() && rate != q.rate {
		q.minRate = rate
	}
}

// follow sets the minimum rates of the queues, and as many of the reflectors as remctl takes.
func (t *table) follow(out, in *queue, reflectors option) {
	const key = "reflector"
	hosts := strings.Fields(reflectors.value)
	if len(hosts) == 0 {
		hosts = strings.Fields(usualReflectors)
		t.note("no reflectors are given, so these are three of the usual ones")
	}
	var kept, rest []string
	for _, host := range hosts {
		switch more := strings.Join(append(slices.Clone(kept), host), ","); {
		case len(kept) == settings.MostReflectors || settings.Values{key: more}.CheckEach() != nil ||
			strings.EqualFold(host, "none"):
			rest = append(rest, host)
		default:
			kept = append(kept, host)
		}
	}
	if len(rest) > 0 {
		t.note("the reflectors %s are left out: remctl takes %d different hosts",
			quotedList(rest), settings.MostReflectors)
	}
	t.offer(key, strings.Join(kept, ","))
	queues := map[string]*queue{settings.MinRate: out, settings.IngressMinRate: in}
	for _, name := range slices.Sorted(maps.Keys(queues)) {
		if rate := queues[name].minRate; rate > 0 {
			t.offer(name, RateText(min(rate, settings.FastestRate)))
		}
	}
}
