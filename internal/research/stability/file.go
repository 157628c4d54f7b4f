package stability

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/textfile"
	"github.com/remctl/remctl/internal/units"
)

const (
	largestFile units.Bytes = 1 << 20
	mostLinks               = 64
	mostRoutes              = 1024
	longestName             = 64 // bytes
)

// scalar is a TOML value as it was written, with or without quotes.
type scalar struct{ text string }

func (s *scalar) UnmarshalText(text []byte) error {
	s.text = strings.TrimSpace(string(text))
	return nil
}

// number drops the separators that TOML allows between digits.
func (s scalar) number() string { return strings.ReplaceAll(s.text, "_", "") }

type networkFile struct {
	RTT, Source                            scalar
	PacketSize                             scalar `toml:"packet-size"`
	Law, Gamma, Alpha, Phi, Period, Target scalar

	Link  []linkEntry
	Route []routeEntry
}

// ReadNetwork reads a file of links and routes. The given terms and settings replace the file's.
func ReadNetwork(path string, given Terms, changes settings.Values) (Network, error) {
	text, err := textfile.Read(path, largestFile)
	if err != nil {
		return Network{}, err
	}
	network, err := parseNetwork(text, given, changes)
	if err != nil {
		return network, fmt.Errorf("%s: %w", path, err)
	}
	return network, nil
}

func parseNetwork(text []byte, given Terms, changes settings.Values) (Network, error) {
	text = bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" ")) // as pasted from a web page
	if err := checkKeys(text); err != nil {
		return Network{}, err
	}
	var file networkFile
	if err := toml.Unmarshal(text, &file); err != nil {
		return Network{}, locate(err)
	}
	switch links, routes := len(file.Link), len(file.Route); {
	case links == 0:
		return Network{}, errors.New("there is no link: add a [[link]] with a name and a rate")
	case links > mostLinks:
		return Network{}, fmt.Errorf("%s is over the limit of %d links: leave out those that are never full",
			label("link", mostLinks, file.Link[mostLinks].Name), mostLinks)
	case routes > mostRoutes:
		return Network{}, fmt.Errorf("%s is over the limit of %d routes: merge those with the same links",
			label("route", mostRoutes, file.Route[mostRoutes].Name), mostRoutes)
	}
	terms, err := file.terms(given, changes)
	if err != nil {
		return Network{}, err
	}
	network, err := terms.network()
	if err != nil {
		return network, err
	}
	for index, entry := range file.Link {
		if err := network.addLink(entry); err != nil {
			return network, fmt.Errorf("%s: %w", label("link", index, entry.Name), err)
		}
	}
	for index, entry := range file.Route {
		if err := network.addRoute(entry, terms); err != nil {
			return network, fmt.Errorf("%s: %w", label("route", index, entry.Name), err)
		}
	}
	for index, link := range network.Links {
		if !slices.ContainsFunc(network.Routes, func(r Route) bool { return r.crosses(index) }) {
			return network, fmt.Errorf("link %q: no route crosses it; remove it, or add it to the links of a [[route]]",
				link.Name)
		}
	}
	return network, nil
}

// locate gives a decoder's error its line.
func locate(err error) error {
	if malformed, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := malformed.Position()
		text := strings.TrimPrefix(malformed.Error(), "toml: ")
		if strings.Contains(text, "stability.") { // it names this package's types
			text = "wrong kind of value: write [[link]] and [[route]] with two brackets, links as a list, " +
				"and all else as one value"
		}
		return fmt.Errorf("line %d: %s", line, text)
	}
	return err
}

// label names an entry, by its place in the file if need be.
func label(kind string, index int, name scalar) string {
	if name.text == "" || len(name.text) > longestName {
		return kind + " " + strconv.Itoa(index+1)
	}
	return kind + " " + strconv.Quote(name.text)
}

func (f networkFile) terms(given Terms, changes settings.Values) (Terms, error) {
	values := settings.Values{}
	for name, value := range map[string]scalar{"law": f.Law, "gamma": f.Gamma, "alpha": f.Alpha, "phi": f.Phi,
		"period": f.Period, "target": f.Target} {
		if value.text != "" {
			values[name] = value.number()
		}
	}
	resolved, err := values.With(changes).Resolve(settings.Egress)
	return Terms{
		RTT: cmp.Or(given.RTT, f.RTT.text), Source: cmp.Or(given.Source, f.Source.text),
		PacketSize: cmp.Or(given.PacketSize, f.PacketSize.number()), REM: resolved.Config,
	}, err
}
