// Package experiment reruns the papers' experiments with kernel TCP in the lab.
package experiment

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// The range of Step.
const (
	ShortestStep = rowInterval
	LongestStep  = 10 * time.Minute
)

// Experiment is a network, a load that changes in phases, and the schemes that are compared under it.
type Experiment struct {
	Name    string
	Summary string
	Step    time.Duration // the length of a phase
	Schemes []Scheme

	rates  []units.Rate // of the bottlenecks in series; the first is the one measured
	buffer units.Packets
	frame  units.Bytes // every data packet's size, with its Ethernet header
	rtts   []time.Duration
	loss   float64 // probability of random loss behind the bottlenecks
	load   load

	source string // of the schemes' references
	panels []panel
}

// Scheme is a queue's law together with a kind of sender.
type Scheme struct {
	Name string // in --only and in file names

	label    string
	law      settings.Values
	ecn      bool
	wireless bool // the senders run rem_reno instead of Reno

	reference reference
}

// reference has the figures of others as they give them, by the number of flows.
type reference struct{ goodput, queue, loss map[int]string }

// All returns the experiments.
func All() []Experiment { return []Experiment{wireline(), wireless(), mars(), hybridRED()} }

// Named returns the experiment with this name.
func Named(name string) (Experiment, error) {
	var names []string
	for _, e := range All() {
		if strings.EqualFold(e.Name, name) {
			return e, nil
		}
		names = append(names, e.Name)
	}
	return Experiment{}, fmt.Errorf("there is no experiment %q; choose from %s", name, strings.Join(names, ", "))
}

// SchemeNames returns the names that Pick takes.
func (e Experiment) SchemeNames() (names []string) {
	for _, scheme := range e.Schemes {
		names = append(names, scheme.Name)
	}
	return names
}

// Pick returns the named schemes, each once, or all of them for no names.
func (e Experiment) Pick(names []string) ([]Scheme, error) {
	if len(names) == 0 {
		return e.Schemes, nil
	}
	var picked []Scheme
	for _, name := range names {
		named := func(s Scheme) bool { return strings.EqualFold(s.Name, strings.TrimSpace(name)) }
		index := slices.IndexFunc(e.Schemes, named)
		if index < 0 {
			return nil, fmt.Errorf("%s has no scheme %q; choose from %s",
				e.Name, name, strings.Join(e.SchemeNames(), ", "))
		}
		if !slices.ContainsFunc(picked, named) {
			picked = append(picked, e.Schemes[index])
		}
	}
	return picked, nil
}

// Duration returns how long one scheme takes.
func (e Experiment) Duration() time.Duration { return e.Step * time.Duration(e.load.phases()) }
