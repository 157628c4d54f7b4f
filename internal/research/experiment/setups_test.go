package experiment

import (
	"math"
	"testing"
)

func TestSetupsAreSound(t *testing.T) {
	for _, e := range All() {
		if len(e.Schemes) > len(styles) {
			t.Errorf("%s has more schemes than there are styles", e.Name)
		}
		for _, b := range e.load {
			if routes := len(e.rtts) * len(e.rates); b.flows%routes != 0 {
				t.Errorf("%s: %d flows do not divide among %d routes", e.Name, b.flows, routes)
			}
		}
		for _, scheme := range e.Schemes {
			for _, rate := range e.rates {
				if err := e.settings(scheme, rate).Check(); err != nil {
					t.Errorf("%s, %s: %v", e.Name, scheme.Name, err)
				}
			}
		}
	}
}

// The paper gives the mean windows under the first and the last load, in whole packets.
func TestWindowsAreThePapers(t *testing.T) {
	for _, c := range []struct {
		e             Experiment
		flows, window float64
	}{{wireline(), 20, 32}, {wireline(), 160, 4}, {wireless(), 20, 22}, {wireless(), 100, 4}} {
		window := float64(c.e.rates[0].Bytes(c.e.rtts[0])) / float64(c.e.frame) / c.flows
		if math.Abs(window-c.window) > 0.05*c.window {
			t.Errorf("%s with %g flows: window %.1f, want %g", c.e.Name, c.flows, window, c.window)
		}
	}
}
