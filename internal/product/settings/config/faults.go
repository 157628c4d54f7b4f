package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/remctl/remctl/internal/product/settings"
)

// Faults is what is wrong with a file, in the order of its lines. After settings.MostFaults, one more says so.
type Faults []error

// Error gives the first fault, so that a log has one line.
func (f Faults) Error() string {
	if len(f) == 1 {
		return f[0].Error()
	}
	return f[0].Error() + " (`remctl run --check` lists more faults)"
}

func (f Faults) Unwrap() []error { return f }

// offset is a place in the file: in bytes for TOML, and in lines for UCI.
type offset uint32

// fault is an error at a place.
type fault struct {
	at offset
	error
}

// report notes a fault, if err is one.
func (b *builder) report(err error) {
	if found, ok := errors.AsType[fault](err); ok && len(b.faults) <= settings.MostFaults {
		b.faults = append(b.faults, found)
	}
	b.stopped = b.stopped || len(b.faults) > settings.MostFaults
}

// listFaults begins each fault with the file. describe gives the rest, from the line on.
func listFaults(file string, found []fault, describe func(fault) error) (faults Faults) {
	slices.SortStableFunc(found, func(a, b fault) int { return cmp.Compare(a.at, b.at) })
	for _, f := range found[:min(len(found), settings.MostFaults)] {
		faults = append(faults, fmt.Errorf("%s:%w", file, describe(f)))
	}
	if len(found) > settings.MostFaults {
		faults = append(faults, fmt.Errorf("%s: it has more faults than these %d", file, settings.MostFaults))
	}
	return faults
}
