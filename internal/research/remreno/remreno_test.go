package remreno_test

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/research/remreno"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

// load offers rem_reno, and leaves the machine as it was when the test ends.
func load(t *testing.T) {
	t.Helper()
	labtest.NeedRoot(t)
	changed, err := remreno.Load()
	labtest.Check(t, err)
	t.Cleanup(func() {
		restore := remreno.Load
		if changed {
			restore = remreno.Unload
		}
		_, err := restore()
		labtest.Check(t, err)
	})
}

func expect(t *testing.T, what string, change func() (bool, error), wantChanged, wantLoaded bool) {
	t.Helper()
	changed, err := change()
	labtest.Check(t, err)
	loaded, err := remreno.Loaded()
	labtest.Check(t, err)
	if changed != wantChanged || loaded != wantLoaded {
		t.Fatalf("%s: changed %t and loaded %t, want %t and %t", what, changed, loaded, wantChanged, wantLoaded)
	}
}

func TestLoadAndUnloadRepeat(t *testing.T) {
	systemDefault := func() string {
		name, err := os.ReadFile("/proc/sys/net/ipv4/tcp_congestion_control")
		labtest.Check(t, err)
		return string(name)
	}
	before := systemDefault()
	load(t)
	if after := systemDefault(); after != before {
		t.Errorf("the default went from %q to %q", before, after)
	}
	expect(t, "second load", remreno.Load, false, true)

	network := labtest.Network(t, lab.Config{RTTs: []time.Duration{10 * time.Millisecond}})
	labtest.Check(t, network.Router().FIFO(lab.Out, rate, 20*units.FullFrame))
	flows := labtest.Flows(t, network, lab.TCP{Congestion: remreno.Name}, 1)
	expect(t, "unload under a connection", remreno.Unload, true, false)
	expect(t, "second unload", remreno.Unload, false, false)
	if _, err := network.StartFlows(lab.TCP{Congestion: remreno.Name}, 1, 0); err == nil {
		t.Error("a new socket could choose rem_reno after unload")
	}
	delivered := flows.Info()[0].Delivered
	labtest.Eventually(t, "the old connection goes on", func() bool { return flows.Info()[0].Delivered > delivered+50 })

	expect(t, "load beside the old connection", remreno.Load, true, true)
	expect(t, "last unload", remreno.Unload, true, false)
}

func TestUnloadRefusesTheDefault(t *testing.T) {
	load(t)
	namespace := labtest.Namespace(t)
	const sysctl = "ipv4/tcp_congestion_control"
	labtest.Check(t, namespace.Sysctl(sysctl, remreno.Name))
	err := namespace.Do(func() error {
		_, err := remreno.Unload()
		return err
	})
	labtest.Check(t, namespace.Sysctl(sysctl, "reno"))
	if !errors.Is(err, remreno.ErrDefault) {
		t.Errorf("unload: %v, want %v", err, remreno.ErrDefault)
	}
	expect(t, "load after the refusal", remreno.Load, false, true)
}
