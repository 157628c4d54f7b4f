package stability

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/product/settings"
)

const twoLinks = `rtt = "40ms"
gamma = 0.000_1
[[link]]
name = "core"
rate = "100mbit"
[[link]]
name = "edge"
rate = "20mbit"
[[route]]
name = "home"
links = ["core", "Edge"]
flows = 10
`

func analyseText(text string) (Analysis, error) {
	network, err := parseNetwork([]byte(text), Terms{}, nil)
	if err != nil {
		return Analysis{}, err
	}
	return network.Analyse()
}

func TestALinkThatIsNeverFullDoesNotCount(t *testing.T) {
	got := must(analyseText(twoLinks))
	want := must(must(Terms{RTT: "40ms",
		REM: remWith(settings.Values{"rate": "20mbit", "gamma": "0.0001"})}.OneLink("edge", "10")).Analyse())
	wantNear(t, "D", got.MaxDelayS, want.MaxDelayS, 1e-9)
	wantNear(t, "the gain margin", *got.GainMargin, *want.GainMargin, 1e-9)
	wantNear(t, "the core's load", got.Links[0].LoadPct, 20, 1e-9)
}

func TestFaultsNameTheirLinkOrRoute(t *testing.T) {
	edit := func(from, to string) string { return strings.Replace(twoLinks, from, to, 1) }
	for want, text := range map[string]string{
		`there is no link: add`:                     "",
		`rtt is missing`:                            edit(`rtt = "40ms"`, ""),
		`rtt: "40" is out of range`:                 edit(`"40ms"`, "40"),
		`gamma: "nan" is out of range`:              edit("0.000_1", "nan"),
		`not law red`:                               edit("gamma = 0.000_1", `law = "red"`),
		`line 5: there is no key "link.speed"`:      edit("rate", "speed"),
		`line 5: `:                                  edit(`"100mbit"`, "100mbit"),
		`line 11: wrong kind of value`:              edit(`["core", "Edge"]`, `"core"`),
		`link "core": rate: "100mbps" is ambiguous`: edit("100mbit", "100mbps"),
		`link "core": it needs a rate`:              edit("100mbit", "none"),
		`link 1: it needs a name`:                   edit(`name = "core"`, ""),
		`link "a\x1bb": it needs a name`:            edit("core", `a\u001bb`),
		`link "edge": another link has this name`:   edit("core", "EDGE"),
		`link "core": no route crosses it`:          edit(`"core", `, ""),
		`link "edge" is full only with routes`:      edit("100mbit", "20mbit"),
		`link "edge" would have to mark every`: strings.Replace(edit("flows = 10", "flows = 1_000_000"), "20mbit",
			"1mbit", 1),
		`route "home": there is no link "rim"`:      edit("Edge", "rim"),
		`route "home": it crosses link "core" twic`: edit("Edge", "core"),
		`route "home": flows: "2.5" is out of`:      edit("= 10", "= 2.5"),
		`route "home": flows is missing`:            edit("flows = 10", ""),
		`route "home": source: "bbr" is not one`:    twoLinks + `source = "bbr"`,
		`route 2: it needs the names of its links`:  twoLinks + "[[route]]",
		`link 65 is over the limit of 64 links`:     twoLinks + strings.Repeat("[[link]]\n", 63),
		`route 1025 is over the limit of 1024`:      twoLinks + strings.Repeat("[[route]]\n", 1024),
	} {
		if _, err := analyseText(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestALinkThatIsTheSumOfTwoIsRankDeficient(t *testing.T) {
	_, err := analyseText(`rtt = "40ms"
link = [{name = "a", rate = "10mbit"}, {name = "b", rate = "30mbit"}, {name = "trunk", rate = "40mbit"}]
route = [{links = ["a", "trunk"], flows = 3}, {links = ["b", "trunk"], flows = 4}]`)
	if err == nil || !strings.Contains(err.Error(), `link "trunk"`) ||
		!strings.Contains(err.Error(), "rank-deficient") {
		t.Errorf("got %v", err)
	}
}

func TestAnyValueGivesAnAnswerOrAPlainError(t *testing.T) {
	values := rapid.SampledFrom([]string{
		"0", "-1", "1", "1e6", "1e-30", "1e-320", "inf", "true", "[]", "[1]", "{}", "{a=1}", `""`, `"1us"`, `"100s"`,
		`"400gbit"`, `"100kbit"`, `"\n"`, "1979-05-27",
	})
	rapid.Check(t, func(t *rapid.T) {
		lines := strings.Split(twoLinks, "\n")
		for range rapid.IntRange(1, 2).Draw(t, "edits") {
			line := &lines[rapid.IntRange(0, len(lines)-2).Draw(t, "line")]
			key, _, _ := strings.Cut(strings.Trim(*line, "[]"), " ")
			*line = key + " = " + values.Draw(t, "value")
		}
		got, err := analyseText(strings.Join(lines, "\n"))
		if text := fmt.Sprint(err); strings.Contains(text, "\n") || strings.Contains(text, "stability.") {
			t.Fatal(text)
		}
		if _, unfit := json.Marshal(got); err == nil && (unfit != nil || got.MaxDelayS <= 0) {
			t.Fatalf("%+v: %v", got, unfit)
		}
	})
}
