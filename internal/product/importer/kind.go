package importer

import (
	"fmt"
	"regexp"
	"slices"
	"sync"
)

// Kind is a tool whose files can be converted, by the word that follows "remctl import".
type Kind string

// The kinds.
const (
	SQM      Kind = "sqm"
	TC       Kind = "tc"
	Networkd Kind = "networkd"
	Autorate Kind = "autorate"
	QoSmate  Kind = "qosmate"
	LibreQoS Kind = "libreqos"

	remctl Kind = "remctl"
)

// sign is something that only one kind of file holds.
type sign struct {
	kind    Kind
	what    string
	pattern *regexp.Regexp
}

// signs has the surest first.
var signs = sync.OnceValue(func() []sign {
	line := func(pattern string) *regexp.Regexp { return regexp.MustCompile(`(?m)^[ \t]*(?:` + pattern + `)`) }
	return []sign{
		{LibreQoS, "a file of LibreQoS",
			regexp.MustCompile(`(?i)circuit\W?id\b.*download\W?max|"downloadBandwidthMbps"`)},
		{remctl, "remctl's own configuration", line(`\[\[(interface|host|group)\]\]`)},
		{QoSmate, "QoSmate's configuration", line(`qosmate\.\S+=|option[ \t]+'?(ROOT_QDISC|UPRATE|DOWNRATE)\b`)},
		{Autorate, "cake-autorate's configuration",
			line(`(export[ \t]+|option[ \t]+|\S+\.)?([ud]l_if|(min|base|max)_[ud]l_shaper_rate_kbps)\b`)},
		{SQM, "SQM's configuration", line(`sqm\.\S+=|config[ \t]+'?queue\b`)},
		{Networkd, "a file of systemd-networkd", line(`\[(Match|CAKE)\]`)},
		{TC, "tc's output, or a script that calls it",
			line(`qdisc \w+ [0-9a-f]+: |[^#\n]*\bq[disc]*[ \t]+[arc][a-z]*[ \t]+(dev|root|handle|parent)\b`)},
	}
})

// sqmVariable is a weaker sign, since scripts that call tc have such variables too.
var sqmVariable = regexp.MustCompile(`(?m)^[ \t]*(export[ \t]+)?(UPLINK|DOWNLINK)=`)

// CheckKind refuses the text of a file that is of another kind, and names the command that reads it.
func CheckKind(name, text string, wanted Kind) error {
	const enough = 1 << 20
	text = text[:min(len(text), enough)]
	found := func(s sign) bool { return s.pattern.MatchString(text) }
	if slices.ContainsFunc(signs(), func(s sign) bool { return s.kind == wanted && found(s) }) {
		return nil
	}
	all := append(slices.Clone(signs()), sign{SQM, "SQM's configuration", sqmVariable})
	switch index := slices.IndexFunc(all, found); {
	case index < 0 || all[index].kind == wanted:
		return nil
	case all[index].kind == remctl:
		return fmt.Errorf("%s: this is %s; `remctl run --config` reads it as it is", name, all[index].what)
	default:
		return fmt.Errorf("%s: this is %s; `remctl import %s` reads it", name, all[index].what, all[index].kind)
	}
}
