package importer

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
)

var selectorOrAF = regexp.MustCompile(`^(?:cs([0-7])|af([1-4])([1-3]))$`)

// parseDSCP reads a code point as nftables spells it.
func parseDSCP(text string) (uint8, error) {
	text = strings.ToLower(text)
	if match := selectorOrAF.FindStringSubmatch(text); match != nil {
		class, _ := strconv.ParseUint(match[1]+match[2], 10, 3)
		drop, _ := strconv.ParseUint(match[3], 10, 2)
		return uint8(class<<3 | drop<<1), nil // RFC 2474 and RFC 2597
	}
	if dscp, named := map[string]uint8{"be": 0, "df": 0, "le": 1, "lephb": 1, "va": 44, "ef": 46}[text]; named {
		return dscp, nil
	}
	dscp, err := strconv.ParseUint(text, 0, 6)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a DSCP", text)
	}
	return uint8(dscp), nil
}

// classOf returns the name of the class that a code point has in a set of classes.
func classOf(text string, set settings.DiffServ) (string, error) {
	dscp, err := parseDSCP(text)
	if err != nil {
		return "", err
	}
	switch set {
	case settings.DiffServ3:
		return flows.DiffServ3()[dscp].String(), nil
	case settings.DiffServ4:
		return flows.DiffServ4()[dscp].String(), nil
	default:
		return "", errors.New("besteffort has no classes")
	}
}
