package linereport

import (
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/line"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// Attachments outlive the program, so these words must keep their meaning.
func TestTheStoredReportKeepsItsFormat(t *testing.T) {
	report := Report{
		At: 1, Rate: 2, Delay: 3, Reflectors: [8]State{Answering, Silent, Unresolved, Unreachable, 7: Forbidden},
		Advice:   line.Advice{Place: line.Here, Delay: 5, Line: 6},
		Unshaped: line.Advice{Place: line.Modem, Delay: 7, Line: 8},
	}
	words := Words{1, 2, 3, 0x0500000004030201, 1, 5, 6, 2, 7, 8}
	if report.Encode() != words || Decode(words) != report {
		t.Errorf("%x and %+v", report.Encode(), Decode(words))
	}
}

func TestDescribe(t *testing.T) {
	here := line.Advice{Place: line.Here}
	modem := line.Advice{Place: line.Modem, Delay: 80 * time.Millisecond, Line: 19.87 * units.Mbit}
	answering, silent := [8]State{Silent, Answering}, [8]State{Silent, Unresolved}
	fixed, followed := settings.Values{"rate": "25mbit"}, settings.Values{"rate": "25mbit", "min-rate": "1mbit"}
	out, in := settings.Egress, settings.Ingress
	for _, c := range []struct {
		values    settings.Values
		direction settings.Direction
		report    Report
		want      string
	}{
		{fixed, out, Report{Reflectors: answering}, "fill this direction"},
		{fixed, out, Report{Reflectors: answering, Advice: here}, "the queue is here"},
		{fixed, out, Report{Reflectors: answering, Advice: modem}, "25 % with `remctl set wan --rate 18.8mbit`"},
		{settings.Values{"ingress-rate": "25mbit"}, in, Report{Advice: modem}, "--ingress-rate 17.8mbit`"},
		{followed, out, Report{Reflectors: answering, Unshaped: modem}, "shape it with `remctl set wan --ingress-rate"},
		{followed, out, Report{Reflectors: silent}, "median; 192.0.2.1 does not answer"},
		{fixed, out, Report{Reflectors: silent}, "a.example:9757 does not resolve"},
	} {
		c.values["reflector"] = "192.0.2.1 a.example:9757"
		resolved, err := c.values.Resolve(c.direction)
		if err != nil {
			t.Fatal(err)
		}
		got := c.report.Describe("wan", c.direction, &resolved, time.Second)
		if !strings.Contains(got.Advice+got.LineProblem, c.want) || (got.LineDelayMS != nil) != (got.Answering() == 1) {
			t.Errorf("got %+v, want %q", got, c.want)
		}
		old := c.report.Describe("wan", c.direction, &resolved, time.Minute)
		if old.LineDelayMS != nil || old.Advice != "" {
			t.Errorf("a stopped pricer's report still shows: %+v", old)
		}
	}
}
