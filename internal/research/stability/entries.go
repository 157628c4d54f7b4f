package stability

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/remctl/remctl/internal/product/settings"
)

type linkEntry struct{ Name, Rate scalar }

type routeEntry struct {
	Name, Flows, Source scalar
	Links               []scalar
}

func (n *Network) linkNamed(name string) int {
	return slices.IndexFunc(n.Links, func(l Link) bool { return strings.EqualFold(l.Name, name) })
}

func (n *Network) addLink(entry linkEntry) error {
	name := entry.Name.text
	resolved, err := settings.Values{settings.Rate: entry.Rate.text}.Resolve(settings.Egress)
	switch {
	case name == "" || len(name) > longestName ||
		strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }):
		return fmt.Errorf("it needs a name of 1 to %d printable bytes", longestName)
	case n.linkNamed(name) >= 0:
		return errors.New("another link has this name; rename one")
	case entry.Rate.text == "" || (err == nil && resolved.Rate == 0):
		return errors.New(`it needs a rate, such as "100mbit"`)
	}
	n.Links = append(n.Links, Link{name, resolved.Rate})
	return err
}

func (n *Network) addRoute(entry routeEntry, terms Terms) error {
	if len(entry.Links) == 0 {
		return errors.New(`it needs the names of its links, as in links = ["core", "edge"]`)
	}
	var links []int
	for _, name := range entry.Links {
		link := n.linkNamed(name.text)
		switch {
		case link < 0:
			return fmt.Errorf("there is no link %.64q; add it as a [[link]], or correct the name", name.text)
		case slices.Contains(links, link):
			return fmt.Errorf("it crosses link %q twice; name it once", name.text)
		}
		links = append(links, link)
	}
	terms.Source = cmp.Or(entry.Source.text, terms.Source)
	route, err := terms.route(entry.Flows.number(), links...)
	n.Routes = append(n.Routes, route)
	return err
}
