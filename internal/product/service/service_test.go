package service

import (
	"context"
	"net"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"
)

func TestPausesDoubleUpToABoundAndStartAfresh(t *testing.T) {
	var b backoff
	var pauses []time.Duration
	now := time.Now()
	for range 9 {
		if b.note(now); b.allows(b.notBefore.Add(-1)) || !b.allows(b.notBefore) {
			t.Fatalf("%+v allows the wrong times", b)
		}
		pauses, now = append(pauses, b.notBefore.Sub(now)/time.Millisecond), b.notBefore
	}
	if want := []time.Duration{250, 500, 1000, 2000, 4000, 8000, 16000, 30000, 30000}; !slices.Equal(pauses, want) {
		t.Errorf("pauses of %d ms", pauses)
	}
	if b.note(now.Add(2 * calmSpell)); b.pause != firstPause {
		t.Errorf("a pause of %v after a calm spell", b.pause)
	}
}

func TestAStalledPricerStarvesTheWatchdog(t *testing.T) {
	path := filepath.Join(t.TempDir(), "n")
	systemd, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "4000")
	// The pricer is alive at the first two looks only.
	ctx, cancel := context.WithCancel(t.Context())
	var looks atomic.Int32
	feedWatchdog(ctx, func() time.Duration {
		if looks.Add(1) <= 2 {
			return time.Second
		}
		if looks.Load() == 10 {
			cancel()
		}
		return time.Minute
	})
	cancel()
	notify("end")
	var got []string
	for notice := make([]byte, 64); !slices.Contains(got, "end"); {
		size, err := systemd.Read(notice)
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, string(notice[:size]))
	}
	if !slices.Equal(got, []string{"WATCHDOG=1", "WATCHDOG=1", "end"}) {
		t.Errorf("systemd got %q", got)
	}
}
