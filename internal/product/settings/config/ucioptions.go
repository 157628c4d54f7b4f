package config

import (
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/remctl/remctl/internal/product/settings"
)

// What only UCI has.
const (
	serviceType = "service" // the section for what is at TOML's top level
	enabledKey  = "enabled"
	networkKey  = "network"
	deviceKey   = "device"
)

// UCIOption describes an option of a section, for the reader and for the web page.
type UCIOption struct {
	Name     string   `json:"name"`
	Usage    string   `json:"usage,omitempty"`
	Default  string   `json:"default,omitempty"`
	Choices  []string `json:"choices,omitempty"`
	Bool     bool     `json:"bool,omitempty"`
	List     bool     `json:"list,omitempty"`
	OfLaw    bool     `json:"of_law,omitempty"`
	Override bool     `json:"override,omitempty"` // it replaces another option for incoming traffic

	key string // as in settings.Values, or in a TOML table
}

// UCIType is a type of section. The first option of a rule is its subject.
type UCIType struct {
	Name    string      `json:"name"`
	Options []UCIOption `json:"options"`
}

// uciName respells a key, since the names of UCI hold only letters, digits and underscores.
var uciName = strings.NewReplacer("-", "_", ".", "_").Replace

// UCITypes returns the types of section. It leaves out the options that say whether and where a section holds.
var UCITypes = sync.OnceValue(func() []UCIType {
	types := []UCIType{{interfaceKey, interfaceOptions()}}
	for _, kind := range settings.RuleKinds {
		options := []UCIOption{{Name: uciName(kind.Subject), key: kind.Subject, List: kind.ManySubjects}}
		for _, key := range kind.Options {
			options = append(options, UCIOption{Name: uciName(key), key: key, Bool: key == settings.RuleEach})
		}
		types = append(types, UCIType{kind.Name, options})
	}
	return append(types, UCIType{serviceType, []UCIOption{{
		Name: metricsKey, key: metricsKey, Usage: "the address of the Prometheus endpoint, such as 127.0.0.1:9757",
	}}})
})

func interfaceOptions() []UCIOption {
	own := []UCIOption{{
		Name: replaceKey, key: replaceKey, Bool: true, Default: "false",
		Usage: "discard a root qdisc that someone configured",
	}}
	var overrides []UCIOption
	for _, s := range settings.All() {
		if _, isRule := settings.RuleKindNamed(s.Name); isRule {
			continue
		}
		o := UCIOption{
			Name: uciName(s.Name), key: s.Name, Usage: strings.ReplaceAll(s.Usage, "`", ""),
			Default: s.Default, Choices: s.Choices, Bool: s.Bool, List: s.List, OfLaw: s.OfLaw(),
		}
		if own = append(own, o); s.Overridable() {
			o.key = settings.IngressPrefix + s.Name
			o.Name, o.Default, o.Override = uciName(o.key), "", true
			overrides = append(overrides, o)
		}
	}
	return slices.Concat(own, overrides)
}

func (t UCIType) option(name string) (UCIOption, bool) {
	if index := slices.IndexFunc(t.Options, func(o UCIOption) bool { return o.Name == name }); index >= 0 {
		return t.Options[index], true
	}
	return UCIOption{}, false
}

var (
	quotationOrKey = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|[a-z0-9]+(?:[-.][a-z0-9]+)+`)
	tomlTerms      = strings.NewReplacer("[[interface]] tables", "interface sections", "interface tables",
		"interface sections", "one table", "one section", "each table", "each section",
		"under [interface.ingress]", "with ingress_ before its name")
)

// inUCITerms respells the keys in a message, and leaves what it quotes.
func inUCITerms(message string) string {
	return quotationOrKey.ReplaceAllStringFunc(tomlTerms.Replace(message), func(word string) string {
		if o, found := UCITypes()[0].option(uciName(word)); found {
			return o.Name
		}
		return word
	})
}
