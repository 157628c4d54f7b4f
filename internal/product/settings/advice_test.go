package settings

import (
	"regexp"
	"strings"
	"testing"
)

func TestOnlyNearMissesAreSuggested(t *testing.T) {
	var names []string
	for _, setting := range All() {
		names = append(names, setting.Name)
	}
	for word, want := range map[string]string{
		"ingress_rate": "ingress-rate", "RATE": "rate", "rtae": "rate", "traget": "target", "linklayer": "link-layer",
		"ingres-rat": "ingress-rate", "reflectors": "reflector", "over": "overhead",
		"download": "", "qdisc": "", "egress": "", "mtu": "", "x": "", "": "", "colour": "", "max-tp": "",
	} {
		if got := DidYouMean(word, names, ""); strings.Trim(strings.TrimPrefix(got, "did you mean"), " ?") != want {
			t.Errorf("%q gets %q, want %q", word, got, want)
		}
	}
}

func TestAdviceNamesRealSettingsAndValues(t *testing.T) {
	for _, entry := range peerWords {
		for _, match := range regexp.MustCompile(`{([\w-]+) ?(\w*)}`).FindAllStringSubmatch(entry.advice, -1) {
			_, known := Named(match[1])
			if !known || (match[2] != "" && (Values{match[1]: match[2]}).CheckEach() != nil) {
				t.Errorf("%s is not valid", match[0])
			}
		}
	}
}

func TestPeersWordsLeadToTheRightSetting(t *testing.T) {
	for word, want := range map[string][2]string{
		"Download":    {"is --ingress-rate", "is ingress-rate"},
		"egress_rate": {"is --rate", "is rate"},
		"docsis":      {"--line docsis", `line = "docsis"`},
		"noecn":       {"--ecn=false", "ecn = false"},
		"ingress_ecn": {"[interface.ingress]", "[interface.ingress]"},
	} {
		for syntax, phrase := range want {
			if got := AdviceForName(word, Syntax(syntax)); !strings.Contains(got, phrase) {
				t.Errorf("%s gets %q, want %q", word, got, phrase)
			}
		}
	}
	for flags, want := range map[string]string{
		"link-layer=docsis":  `line = "docsis"`,
		"link-layer=fibre":   "ethernet, atm, ptm",
		"diffserv=diffserv8": "diffserv4 is the nearest",
		"line=docis":         "did you mean docsis?",
	} {
		if err := valuesOf(flags).CheckEach(); err == nil || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("%s gives %v, want it to end in %q", flags, err, want)
		}
	}
}
