package history

import (
	"encoding/json"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/rivo/uniseg"
	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

var freeze = flag.Bool("freeze", false, "write a sample of today's format, which must have a new number")

// midnight is at the start of the ring, which keeps a sample small.
var midnight time.Time

func TestMain(m *testing.M) {
	time.Local = time.UTC
	midnight = time.Unix(20454*24*60*60, 0)
	_ = flag.Set("rapid.seed", "1")
	os.Exit(m.Run())
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newStore(t *testing.T) Store {
	return Store{filepath.Join(t.TempDir(), "rem-aqm"), filePrefix + "1-"}
}

func minute(number int, direction settings.Direction) Minute {
	return Minute{Start: midnight.Add(time.Duration(number) * time.Minute), Direction: direction, Recorded: time.Minute}
}

// write acts as a pricer that starts, adds one part and is killed.
func write(t *testing.T, store Store, parts ...Minute) {
	t.Helper()
	for _, part := range parts {
		writer := Writer{Store: store}
		check(t, errors.Join(writer.Add("wan", part), writer.Flush()))
	}
}

func read(t *testing.T, store Store, until time.Duration) Report {
	t.Helper()
	report, err := store.Read("wan", midnight.Add(until-Span), midnight.Add(until))
	check(t, err)
	return report
}

func TestEveryFormatReadsTheSame(t *testing.T) {
	up, down := minute(0, settings.Egress), minute(1, settings.Ingress)
	up.Sent, up.PeakRate, up.WorstDelay, up.LineSilent = 75e5, 2*units.Mbit, 1500*time.Microsecond, true
	down.Sent, down.Dropped, down.BusiestHost, down.BusiestSent = 6e9, 12, "Zoë's tv", 5e9
	down.WorstLineDelay, down.LineMeasured = 180*time.Millisecond, true
	today := newStore(t)
	write(t, today, up, down)
	written, err := os.ReadFile(today.path("wan"))
	check(t, err)
	newest := "testdata/format-" + strings.Fields(header)[2]
	if *freeze {
		check(t, os.WriteFile(newest, written, 0o644))
	}
	if frozen, _ := os.ReadFile(newest); string(frozen) != string(written) {
		t.Errorf("the format differs from %s; give it a new number, and run this with -freeze", newest)
	}

	const want = `{"time":"2026-01-01T00:00:00Z","interface":"wan","direction":"egress","rate_bps":1000000,` +
		`"peak_rate_bps":2000000,"worst_delay_ms":1.5,"worst_line_delay_ms":null,"line_silent":true,"dropped":0,` +
		`"busiest_host":""}` + "\n" +
		`{"time":"2026-01-01T00:01:00Z","interface":"wan","direction":"ingress","rate_bps":800000000,` +
		`"peak_rate_bps":0,"worst_delay_ms":0,"worst_line_delay_ms":180,"line_silent":false,"dropped":12,` +
		`"busiest_host":"Zoë's tv"}` + "\n"
	samples, _ := filepath.Glob("testdata/format-*")
	for _, sample := range samples {
		frozen, err := os.ReadFile(sample)
		check(t, errors.Join(err, os.WriteFile(today.path("wan"), frozen, 0o600)))
		var got strings.Builder
		if check(t, read(t, today, time.Hour).Encode(json.NewEncoder(&got))); got.String() != want {
			t.Errorf("%s reads as\n%s", sample, &got)
		}
	}
}

func TestARecordComesBackWholeOrNotAtAll(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := minute(rapid.IntRange(0, 1e7).Draw(t, "minute"), settings.Ingress)
		m.Sent, m.Dropped = units.Bytes(rapid.Int64Range(0, 3e12).Draw(t, "sent")), rapid.Uint64().Draw(t, "dropped")
		m.BusiestHost = rapid.StringMatching(`\PC{0,16}`).Draw(t, "host")
		data := encode(m)
		if got, ok := decode(data); !ok || !reflect.DeepEqual(got, m) {
			t.Fatalf("%+v came back as %+v", m, got)
		}
		data[rapid.IntRange(0, recordSize-1).Draw(t, "byte")] ^= rapid.ByteMin(1).Draw(t, "damage")
		if _, ok := decode(data); ok {
			t.Fatal("it reads a damaged record")
		}
	})
}

func TestARestartGoesOnWithTheMinute(t *testing.T) {
	store, first, second := newStore(t), minute(5, settings.Egress), minute(5, settings.Egress)
	first.Recorded, first.Sent, first.WorstDelay, first.BusiestHost, first.BusiestSent = 10e9, 4000, 90e6, "tv", 3000
	second.Recorded, second.Sent, second.WorstDelay, second.BusiestHost, second.BusiestSent = 30e9, 1000, 5e6, "pc", 900
	write(t, store, first, second)
	got := read(t, store, time.Hour).Minutes
	if len(got) != 1 || got[0].Rate() != units.Kbit || got[0].WorstDelay != 90e6 || got[0].BusiestHost != "tv" {
		t.Errorf("it has %+v", got)
	}
}

func TestTheRingKeepsTwoDaysInUnderAMegabyte(t *testing.T) {
	store := newStore(t)
	const last = int(ringSize) + 100
	for _, direction := range []settings.Direction{settings.Egress, settings.Ingress} {
		writer := Writer{Store: store}
		for number := range last + 1 {
			check(t, writer.Add("wan", minute(number, direction)))
		}
		check(t, writer.Flush())
	}
	got := read(t, store, time.Duration(last)*time.Minute).Minutes
	if len(got) != 2*int(ringSize) || got[0] != minute(101, settings.Egress) ||
		got[len(got)-1] != minute(last, settings.Ingress) {
		t.Errorf("it has %d minutes, from %+v to %+v", len(got), got[0], got[len(got)-1])
	}
	if info, err := os.Stat(store.path("wan")); err != nil || info.Size() != fileSize || info.Size() > 1e6 {
		t.Errorf("the file is %+v: %v", info, err)
	}
}

func TestForeignFilesAndFoldersAreLeftAlone(t *testing.T) {
	store, later := newStore(t), "remctl history 2\nmore"
	write(t, store, minute(0, settings.Egress))
	check(t, os.WriteFile(store.path("wan"), []byte(later), 0o600))
	writer := Writer{Store: store}
	addErr := writer.Add("wan", minute(1, settings.Egress))
	check(t, writer.Flush())
	_, readErr := store.Read("wan", midnight, midnight)
	if left, _ := os.ReadFile(store.path("wan")); !errors.Is(addErr, errFormat) || !errors.Is(readErr, errFormat) ||
		string(left) != later {
		t.Errorf("a later format gives %v and %v, and becomes %q", addErr, readErr, left)
	}
	check(t, os.Chmod(store.folder, 0o777))
	if writer.Add("lan", minute(1, settings.Egress)) == nil {
		t.Error("it writes to a folder that anyone may change")
	}
}

func TestANewFileClearsAwayExpiredOnes(t *testing.T) {
	store := newStore(t)
	write(t, store, minute(0, settings.Egress))
	expired := time.Now().Add(-Span - time.Minute)
	check(t, os.Chtimes(store.path("wan"), expired, expired))
	check(t, (&Writer{Store: store}).Add("ppp0", minute(0, settings.Egress)))
	if names := store.Interfaces(); !reflect.DeepEqual(names, []string{"ppp0"}) {
		t.Errorf("it has %q", names)
	}
}

func TestTextShowsABadMinuteOfTwoDaysIn80By24(t *testing.T) {
	report := Report{Interface: "wan", To: midnight.Add(Span - time.Second)}
	for number := range int(ringSize) {
		up, down := minute(number, settings.Egress), minute(number, settings.Ingress)
		up.LineMeasured, up.LineSilent, down.LineSilent = true, number == 60, number == 60
		down.Sent, down.Dropped, down.BusiestHost, down.BusiestSent = 6e8, 7, "tv\x1b", 1
		down.WorstLineDelay = map[int]time.Duration{1274: 90e6, 1276: 180e6, 2000: 40e6, 2100: 35e6}[number]
		up.WorstLineDelay = down.WorstLineDelay
		up.WorstDelay = time.Duration(number%100/99) * noticeable
		report.Minutes = append(report.Minutes, up, down)
	}
	text := report.Text(80)
	for _, phrase := range []string{
		"Thu 01:00: no reflector answered", "█ ", "Fri 09:20", "Thu 01:39: busy uploads waited here for up to 30 ms",
		`Thu 21:14 to 21:16: the line delayed all traffic by up to 180 ms, with downloads at 80 Mbit/s ` +
			`and 14 dropped; the busiest host was tv\x1b.`,
	} {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), phrase) {
			t.Errorf("it lacks %q", phrase)
		}
	}
	lines := strings.Split(text, "\n")
	for _, line := range lines {
		if uniseg.StringWidth(line) > 80 || len(lines) > 24 {
			t.Fatalf("it does not fit:\n%s", text)
		}
	}
	t.Log("\n" + text)
}
