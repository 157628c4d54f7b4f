package experiment

import (
	"bytes"
	"encoding/xml"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

// sample has two loads on wireline's link, which carries 8000 packets a second.
var sample = trace{
	{time: 1, seconds: 1, flows: 20, queue: 10, arrived: 4000, dropped: 10, delivered: 4000, stalled: 0.1, stolen: 0.2},
	{
		time: 4, seconds: 3, flows: 20, queue: 30, arrived: 16000, overflowed: 90, delivered: 20000, probability: 0.04,
		empty: 0.2,
	},
	{time: 5, seconds: 1, flows: 40, queue: 50, arrived: 8000, delivered: 8000},
}

func text(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	labtest.Check(t, err)
	return string(content)
}

func TestReportCoversWhatIsInTheFolder(t *testing.T) {
	e, dir := wireline(), t.TempDir()
	labtest.Check(t, save(e.tracePath(dir, e.Schemes[1]), sample.write))
	labtest.Check(t, save(e.tracePath(dir, e.Schemes[4]), sample[2:].write))
	var table strings.Builder
	labtest.Check(t, e.Report(&table, dir))

	const summary = "scheme,flows,seconds,goodput_pct,queue_packets,loss_pct," +
		`dropped,overflowed,probability,empty_pct,stall_pct,steal_pct
rem-marking,20,4.0,75.0,25.0,0.50,10,90,0.030,15.0,2.5,5.0
rem-marking,40,1.0,100.0,50.0,0.00,0,0,0.000,0.0,0.0,0.0
red-10-30,40,1.0,100.0,50.0,0.00,0,0,0.000,0.0,0.0,0.0
`
	if got := text(t, e.path(dir, ".csv")); got != summary {
		t.Errorf("summary:\n%s\nwant:\n%s", got, summary)
	}
	got := strings.Join(strings.Fields(table.String()), " ")
	if !strings.Contains(got, "20 75.0 (92.7) 25.0 (26.1) 0.50 (0.30)") {
		t.Errorf("no references beside the figures in:\n%s", &table)
	}
	for _, suffix := range []string{".svg", "-course.svg"} {
		var svg struct {
			Texts []string `xml:"g>text"`
		}
		labtest.Check(t, xml.Unmarshal([]byte(text(t, e.path(dir, suffix))), &svg))
		if !slices.Contains(svg.Texts, "REM marking") || !slices.Contains(svg.Texts, "RED 10:30") ||
			slices.Contains(svg.Texts, "DropTail") {
			t.Errorf("%s names the wrong schemes: %q", suffix, svg.Texts)
		}
	}
}

func TestCycleAveragesTheFalls(t *testing.T) {
	var rows trace
	for index, length := range []float64{10, 20, 1, 2, 30, 40, 3, 4} {
		rows = append(rows, row{
			time: float64(index + 1), seconds: 1, flows: []float64{30, 5}[index/2%2], queue: length,
		})
	}
	var got [][2]float64
	for _, r := range rows.cycle() {
		got = append(got, [2]float64{r.time, r.queue})
	}
	if want := [][2]float64{{-1, 20}, {0, 30}, {1, 2}, {2, 3}}; !slices.Equal(got, want) {
		t.Errorf("times and queues %v, want %v", got, want)
	}
}

func TestTracesAsPeopleSaveThem(t *testing.T) {
	var written strings.Builder
	labtest.Check(t, sample.write(&written))
	clean := written.String()
	for name, c := range map[string]struct{ text, complaint string }{
		"BOM and CRLF":   {text: "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n\r\n")},
		"blank rows":     {text: strings.ReplaceAll(clean, "\n", "\n  \n,,,\n")},
		"capitals":       {text: strings.ToUpper(clean)},
		"another column": {text: strings.ReplaceAll(clean, "\n", ",note\n")},
		"empty":          {"", "no measurements"},
		"semicolons":     {strings.ReplaceAll(clean, ",", ";"), "no column time_s"},
		"cut short":      {clean[:len(clean)-10], "line 4"},
		"not a number":   {strings.Replace(clean, "16000", "NaN", 1), `line 3: "NaN" is not a valid arrived`},
		"no length":      {strings.Replace(clean, "4,3,", "4,0,", 1), "not a valid interval_s"},
	} {
		e, dir := wireline(), t.TempDir()
		labtest.Check(t, os.WriteFile(e.tracePath(dir, e.Schemes[0]), []byte(c.text), 0o644))
		results, err := e.results(dir)
		if c.complaint == "" {
			if err != nil || !slices.Equal(results[0].trace, sample) {
				t.Errorf("%s: read %v, %v", name, results, err)
			}
			continue
		}
		if err := e.Prepare(dir, e.Schemes[1:]); err == nil || !strings.Contains(err.Error(), c.complaint) {
			t.Errorf("%s: %v, want %q", name, err, c.complaint)
		}
		if err := e.Prepare(dir, e.Schemes[:1]); err != nil {
			t.Errorf("%s: a trace that is to be replaced was refused: %v", name, err)
		}
	}
}

func TestAnyTraceReadsBackAndCanBePlotted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rows := make(trace, rapid.IntRange(1, 6).Draw(t, "rows"))
		for index := range rows {
			for _, c := range rows[index].columns() {
				*c.value = float64(rapid.IntRange(0, 9999999).Draw(t, c.name))
			}
			rows[index].seconds++
		}
		var file bytes.Buffer
		if err := rows.write(&file); err != nil {
			t.Fatal(err)
		}
		if got, err := parseTrace(&file); err != nil || !slices.Equal(got, rows) {
			t.Fatalf("read %v, %v", got, err)
		}
		e := rapid.SampledFrom(All()).Draw(t, "experiment")
		if err := e.plotComparison(io.Discard, []result{{e.Schemes[0], rows}}); err != nil {
			t.Fatal(err)
		}
	})
}
