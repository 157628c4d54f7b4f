package history

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/excerpt"
	"github.com/remctl/remctl/internal/units"
)

const (
	// noticeable is about what the jitter buffer of a call absorbs.
	noticeable = 30 * time.Millisecond
	// An episode goes on through one good minute.
	longestPause = 2 * time.Minute
	timeLayout   = "Mon 15:04"
)

// episode is a run of bad minutes in one direction, added up.
type episode struct {
	Minute
	last time.Time
}

// trouble is a way in which a minute can be bad.
type trouble struct {
	isBad    func(Minute) bool
	severity func(episode) time.Duration
	describe func(episode) string
}

// troubles has first those that reach every call. A wait in remctl's queue falls on the flows that fill it.
var troubles = []trouble{{
	isBad:    func(m Minute) bool { return m.LineSilent },
	severity: func(e episode) time.Duration { return e.last.Sub(e.Start) },
	describe: func(episode) string { return "no reflector answered, so the line may have been down" },
}, {
	isBad:    func(m Minute) bool { return m.WorstLineDelay >= noticeable },
	severity: func(e episode) time.Duration { return e.WorstLineDelay },
	describe: func(e episode) string {
		return fmt.Sprintf("the line delayed all traffic by up to %s, with %ss%s",
			milliseconds(e.WorstLineDelay), e.Direction.Everyday(), e.load())
	},
}, {
	isBad:    func(m Minute) bool { return m.WorstDelay >= noticeable },
	severity: func(e episode) time.Duration { return e.WorstDelay },
	describe: func(e episode) string {
		return fmt.Sprintf("busy %ss waited here for up to %s,%s",
			e.Direction.Everyday(), milliseconds(e.WorstDelay), e.load())
	},
}}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.0f ms", units.Milliseconds(d)) }

func (e episode) load() string {
	text := fmt.Sprintf(" at %s and %d dropped", e.Rate(), e.Dropped)
	if e.BusiestHost != "" {
		text += "; the busiest host was " + excerpt.Cut(e.BusiestHost)
	}
	return text
}

func (e episode) when() string {
	if e.last.Equal(e.Start) {
		return e.Start.Format(timeLayout)
	}
	return e.Start.Format(timeLayout) + " to " + e.last.Format("15:04")
}

// find returns the trouble's episodes, worst first.
func (t trouble) find(minutes []Minute) (found []episode) {
	latest := map[settings.Direction]int{}
	for _, m := range minutes {
		if !t.isBad(m) {
			continue
		}
		index, exists := latest[m.Direction]
		if !exists || m.Start.Sub(found[index].last) > longestPause {
			index, found = len(found), append(found, episode{Minute: Minute{Start: m.Start, Direction: m.Direction}})
		}
		found[index].Add(m)
		latest[m.Direction], found[index].last = index, m.Start
	}
	slices.SortFunc(found, func(a, b episode) int {
		return cmp.Or(cmp.Compare(t.severity(b), t.severity(a)), a.Start.Compare(b.Start), cmp.Compare(b.Sent, a.Sent))
	})
	// Silence, and the delay of a ping's round trip, show in both directions. The busier one tells the cause.
	return slices.CompactFunc(found, func(a, b episode) bool {
		return a.Start.Equal(b.Start) && t.severity(a) == t.severity(b)
	})
}

// Episodes returns a sentence for each of the worst episodes.
func (r Report) Episodes(most int) (sentences []string) {
	for _, t := range troubles {
		// No one trouble takes all the room.
		found := t.find(r.Minutes)
		for _, e := range found[:min(len(found), most-len(sentences), (most+1)/2)] {
			sentences = append(sentences, e.when()+": "+t.describe(e)+".")
		}
	}
	return sentences
}
