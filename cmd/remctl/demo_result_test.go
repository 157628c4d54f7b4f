package main

import (
	"testing"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestDemoShowsAShortQueueOnAFullLink(t *testing.T) {
	got := fromJSON[map[string]map[string]float64](t, mustRemctl(t, labtest.Namespace(t), "demo", "--json"))
	t.Log(got)
	fifo, rem := got["fifo"], got["rem"]
	for _, key := range []string{"goodput_pct", "delay_mean_ms", "delay_p99_ms", "loss_pct"} {
		if _, found := rem[key]; !found || fifo[key] <= 0 {
			t.Errorf("%s is missing, or the FIFO has none", key)
		}
	}
	if rem["delay_mean_ms"] > fifo["delay_mean_ms"]/5 || rem["goodput_pct"] < 0.6*fifo["goodput_pct"] {
		t.Error("want far less delay than the FIFO's at about its goodput")
	}
}
