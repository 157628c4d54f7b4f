package libreqos

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// circuit is one customer: the devices that have the same Circuit ID.
type circuit struct {
	plan
	line      int
	id        string
	addresses []netip.Prefix
}

// plan is what every row of a circuit repeats.
type plan struct {
	name, parent, parentID string
	limit                  rates
	guarantee              units.Rate // of the download
}

var convertedColumns = []column{
	circuitID, circuitName, parentNode, parentNodeID, ipv4, ipv6, downloadMin, downloadMax, uploadMax,
}

// roundedID matches a long number that a spreadsheet has rounded, which would join the circuits of strangers.
var roundedID = regexp.MustCompile(`^\d[.,]\d+E\+\d+$`)

type circuitReader struct {
	*file
	circuits []*circuit
	byID     map[string]*circuit
	holders  map[netip.Prefix]holder
}

// holder is the row that has an address.
type holder struct {
	id   string
	line int
}

func readCircuits(f *file) []*circuit {
	reader := &circuitReader{file: f, byID: map[string]*circuit{}, holders: map[netip.Prefix]holder{}}
	eachRow(f, func(r row) {
		if causes := reader.take(r); len(causes) > 0 {
			f.fail(r.line, "%s", strings.Join(causes, ". "))
		}
	})
	circuits := slices.DeleteFunc(reader.circuits, func(c *circuit) bool {
		if len(c.addresses) == 0 {
			f.note(c.line, "circuit %.80q is left out: it has no address", c.id)
		}
		return len(c.addresses) == 0
	})
	if len(circuits) > settings.MostHostRules {
		f.fail(circuits[settings.MostHostRules].line, "there are %d circuits, and the limit of one interface is %d",
			len(circuits), settings.MostHostRules)
	} else if len(circuits) == 0 && len(f.faults) == 0 {
		f.fail(1, "found no circuit that has an address; check that it is the right file")
	}
	return circuits
}

// take adds a device to its circuit, and returns all that is wrong with the row.
func (cr *circuitReader) take(r row) (causes []string) {
	fail := func(c column, err error) {
		if index := slices.Index(r.columns, c); err != nil && index >= 0 {
			causes = append(causes, fmt.Sprintf("%.40s: %v", strings.TrimSpace(r.headings[index]), err))
		}
	}
	rate := func(c column) units.Rate {
		rate, err := parseMbps(r.cell(c), r.separator == ';')
		if rate == 0 && c != downloadMin {
			err = cmp.Or(err, errors.New("it is empty or 0; give the plan's rate"))
		}
		fail(c, err)
		return rate
	}
	id := r.cell(circuitID)
	if id == "" {
		fail(circuitID, errors.New("it is empty; give each customer one"))
	} else if roundedID.MatchString(id) {
		fail(circuitID, fmt.Errorf("a spreadsheet has rounded it to %.40s; save the column as text", id))
	}
	own := plan{
		name: r.cell(circuitName), parent: r.cell(parentNode), parentID: r.cell(parentNodeID),
		guarantee: rate(downloadMin), limit: rates{rate(downloadMax), rate(uploadMax)},
	}
	c := cr.byID[id]
	if c == nil {
		c = &circuit{plan: own, line: r.line, id: id}
		cr.byID[id], cr.circuits = c, append(cr.circuits, c)
	} else if own != c.plan {
		cr.note(r.line, "its name, parent and rates are left out: the circuit has others on line %d", c.line)
	}
	for _, column := range []column{ipv4, ipv6} {
		fail(column, cr.addAddresses(c, r.cell(column), r.line))
	}
	for index, cell := range r.cells[:min(len(r.cells), len(r.columns))] {
		if cell != "" && !slices.Contains(convertedColumns, r.columns[index]) {
			heading := strings.TrimSpace(r.headings[index])
			cr.noteAmong(r.line, fmt.Sprintf("the column %.40q has no counterpart", heading))
		}
	}
	return causes
}

func (cr *circuitReader) addAddresses(c *circuit, list string, line int) error {
	separates := func(r rune) bool { return r == ',' || r == ';' || unicode.IsSpace(r) }
	for _, text := range strings.FieldsFunc(list, separates) {
		prefix, err := settings.ParsePrefix(text)
		if err != nil {
			return err
		}
		if other, taken := cr.holders[prefix]; !taken {
			cr.holders[prefix] = holder{c.id, line}
		} else if other.id != c.id {
			return fmt.Errorf("circuit %.80q on line %d has %s too; remove one of the two", other.id, other.line, text)
		}
		// One rule cannot have a prefix and a part of it.
		covers := func(other netip.Prefix) bool { return other.Overlaps(prefix) && other.Bits() <= prefix.Bits() }
		if slices.ContainsFunc(c.addresses, covers) {
			continue
		}
		c.addresses = slices.DeleteFunc(c.addresses, prefix.Overlaps)
		if len(c.addresses) == settings.MostHostAddresses {
			return fmt.Errorf("the circuit has more than %d addresses; let a prefix stand for them",
				settings.MostHostAddresses)
		}
		c.addresses = append(c.addresses, prefix)
	}
	return nil
}
