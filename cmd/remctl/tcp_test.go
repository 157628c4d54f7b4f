package main

import (
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestTCPLoadOutlivesTheCommand(t *testing.T) {
	labtest.NeedRoot(t)
	restore := "unload"
	if remRenoLoaded(t) {
		restore = "load"
	}
	t.Cleanup(func() { mustRemctl(t, nil, "tcp", restore) })
	mustRemctl(t, nil, "tcp", "unload")
	for _, step := range []struct{ verb, says string }{
		{"load", ": loaded"}, {"load", "already loaded"}, {"unload", "unloaded"}, {"unload", "not loaded"},
	} {
		said := mustRemctl(t, nil, "tcp", step.verb)
		if loaded := remRenoLoaded(t); !strings.Contains(said, step.says) || loaded != (step.verb == "load") {
			t.Errorf("tcp %s said %q, want %q; loaded: %t", step.verb, said, step.says, loaded)
		}
	}
	remctl(t, nil, "tcp", "load", "now").expect(t, exitUsage, "unexpected argument")
}
