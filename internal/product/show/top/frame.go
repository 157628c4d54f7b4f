package top

import (
	"fmt"
	"strings"

	"github.com/rivo/uniseg"

	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/units"
)

// style is the parameter of an ANSI SGR sequence.
type style string

const plain, bold, faint, reverse style = "0", "1", "2", "7"

type row struct {
	style style
	text  string
}

// In columns.
const (
	widestSubject    = 72
	narrowestSubject = 16
	wideScreen       = 99 // has room for the fair share and the delay
	narrowScreen     = 64 // has no room for the class and the marks
)

// table lays out the rows of a screen.
type table struct {
	Report
	width    int
	hasDelay bool
}

// cells are the figures of one row.
type cells struct{ rate, share, fair, delay, class, marks, drops string }

// frame lays out a screen of at most this size. A direction gets the rows that the other does not need.
func (r Report) frame(width, height int, styled bool, footer string) (lines []string) {
	t := table{r, width, width >= wideScreen || (len(r.Directions) > 0 && r.Directions[0].Selected != nil)}
	heading := t.line("HOST, and its flows' peers",
		cells{"MBIT/S", "SHARE", "FAIR", "DELAY", "CLASS", "MARK/S", "DROP/S"})
	rows := []row{{reverse, heading}}
	room := height - 2
	for i, d := range r.Directions {
		share := room
		if i+1 < len(r.Directions) {
			share = max(room/2, room-len(t.section(r.Directions[i+1], room)))
		}
		section := t.section(d, share)
		rows, room = append(rows, section...), room-len(section)
	}
	rows = append(rows, row{faint, footer})
	for _, row := range rows[:min(len(rows), height)] {
		text := cut(row.text, width)
		if styled {
			text = "\x1b[" + string(row.style) + "m" + text + "\x1b[0m"
		}
		lines = append(lines, text)
	}
	return lines
}

// section shows a direction in at most so many rows. A third of them are kept for the busiest hosts' flows.
func (t table) section(d Direction, height int) []row {
	rows := []row{{bold, fmt.Sprintf("%s %s: %s", ifname.Printable(t.Interface), d.Direction, d.summary())}}
	shown, room := d.Hosts, max(height-1, 1)
	if forHosts := room - room/3; len(shown) > forHosts {
		shown = shown[:forHosts-1]
		room--
	}
	room -= len(shown)
	flowRows := make([]int, len(shown))
	for depth, before := 0, -1; room != before; depth++ {
		before = room
		for i, host := range shown {
			if room > 0 && depth < len(host.Flows) {
				flowRows[i], room = depth+1, room-1
			}
		}
	}
	for i, host := range shown {
		rows = append(rows, row{plain, t.useLine(host.Use,
			host.title()+" ("+host.details()+")", host.title()+" ("+counted(host.FlowCount, "flow")+")", host.title())})
		for _, flow := range host.Flows[:flowRows[i]] {
			subject := "  " + flow.Protocol + " " + flow.peer()
			rows = append(rows, row{faint, t.useLine(flow.Use, subject+ownPort(flow), subject)})
		}
	}
	if rest := d.Hosts[len(shown):]; len(rest) > 0 {
		use := sumOf(rest)
		use.SharePct = 100 * float64(use.Rate/max(d.Rate, 1))
		rows = append(rows, row{plain, t.useLine(use, counted(len(rest), "more host"))})
	}
	return rows
}

func ownPort(flow Flow) string {
	if flow.Port == 0 {
		return ""
	}
	return fmt.Sprintf(" (port %d)", flow.Port)
}

// useLine takes the first of the subjects that fits.
// The last loses its middle if it must, as addresses differ at the end.
func (t table) useLine(use Use, subjects ...string) string {
	subject, room := "", t.subjectWidth()
	for _, subject = range subjects {
		if uniseg.StringWidth(subject) <= room {
			break
		}
	}
	if uniseg.StringWidth(subject) > room {
		tail := subject[max(len(subject)-room/3, strings.LastIndexByte(subject, ' ')+1):]
		subject = cut(subject, room-len(tail)) + tail
	}
	fair := ""
	if use.FairShare > 0 {
		fair = megabits(use.FairShare)
	}
	return t.line(subject, cells{
		megabits(use.Rate), fmt.Sprintf("%.0f %%", use.SharePct), fair, fmt.Sprintf("%.0f ms", use.DelayMS), use.Class,
		fmt.Sprintf("%.0f", t.perSecond(use.Marked)), fmt.Sprintf("%.0f", t.perSecond(use.Dropped)),
	})
}

func megabits(rate units.Rate) string {
	if rate >= units.Gbit {
		return fmt.Sprintf("%.0f", float64(rate/units.Mbit))
	}
	return fmt.Sprintf("%.2f", float64(rate/units.Mbit))
}

func (t table) subjectWidth() int {
	return min(max(t.width-len(t.figures(cells{})), narrowestSubject), widestSubject)
}

func (t table) line(subject string, c cells) string {
	subject = cut(subject, t.subjectWidth())
	padding := strings.Repeat(" ", t.subjectWidth()-uniseg.StringWidth(subject))
	return subject + padding + t.figures(c)
}

func (t table) figures(c cells) string {
	text := fmt.Sprintf(" %7s %5s", c.rate, c.share)
	if t.width >= wideScreen {
		text += fmt.Sprintf(" %7s", c.fair)
	}
	if t.hasDelay {
		text += fmt.Sprintf(" %6s", c.delay)
	}
	if t.width >= narrowScreen {
		text += fmt.Sprintf(" %-10s %6s", c.class, c.marks)
	}
	return text + fmt.Sprintf(" %6s", c.drops)
}
