//go:build sim

package simtest

import (
	"encoding/json"
	"testing"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestDemoShowsAShortQueueOnAFullLink(t *testing.T) {
	var got struct{ FIFO, REM map[string]float64 }
	var delays lab.Series // Chance decides how many of the smallest windows have a frame more.
	for range 5 {
		labtest.Check(t, json.Unmarshal([]byte(remctl(t, "demo", "--json")), &got))
		t.Log(got)
		delays = append(delays, got.REM["delay_mean_ms"])
	}
	within(t, "the FIFO's delay in ms", got.FIFO["delay_mean_ms"], 150, 202)
	within(t, "the FIFO's loss in %", got.FIFO["loss_pct"], 0.001, 2)
	within(t, "REM's goodput in %", got.REM["goodput_pct"], 97, 100.5)
	within(t, "REM's delay in ms", delays.Quantile(0.5), 3, 10.5)
	within(t, "its 99th percentile", got.REM["delay_p99_ms"], 5, 20)
	within(t, "the call's delay in the FIFO", got.FIFO["call_delay_ms"], 150, 210)
	within(t, "and under REM", got.REM["call_delay_ms"], 0, 3)
	within(t, "its loss in %", got.REM["call_loss_pct"], 0, 0.1)
	within(t, "the one download's part of the FIFO in %", got.FIFO["download_pct"], 2, 33)
	within(t, "and of REM", got.REM["download_pct"], 39, 53)
}
