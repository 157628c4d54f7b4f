package libreqos

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/units"
)

var (
	number    = regexp.MustCompile(`^\+?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?$`)
	thousands = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)
)

// parseMbps reads a number with a decimal point or comma. Where the point may group thousands, 1.500 is ambiguous.
func parseMbps(text string, pointMayGroup bool) (units.Rate, error) {
	switch {
	case text == "":
		return 0, nil
	case !number.MatchString(text):
		return 0, fmt.Errorf("%.40q is not a number of Mbit/s; write digits alone, as in 100 or 2.5", text)
	case thousands.MatchString(text) && (pointMayGroup || strings.Contains(text, ",")):
		whole, rest := text[:len(text)-4], text[len(text)-3:]
		return 0, fmt.Errorf("%q is ambiguous; write %s%s, or for a fraction %[2]s.%[3]s0", text, whole, rest)
	}
	mbps, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil {
		return 0, fmt.Errorf("%.40q is too large", text)
	}
	return units.Rate(math.Round(mbps * float64(units.Mbit))), nil
}

// rates is a limit in each direction; 0 for none.
type rates struct{ download, upload units.Rate }

// within returns the lower limit of each direction.
func (r rates) within(ceiling rates) rates {
	lower := func(a, b units.Rate) units.Rate {
		if a == 0 || b == 0 {
			return max(a, b)
		}
		return min(a, b)
	}
	return rates{lower(r.download, ceiling.download), lower(r.upload, ceiling.upload)}
}
