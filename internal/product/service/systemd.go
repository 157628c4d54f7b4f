package service

import (
	"context"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/remctl/remctl/internal/product/text/excerpt"
)

const (
	ready     = daemon.SdNotifyReady
	reloading = daemon.SdNotifyReloading
	stopping  = daemon.SdNotifyStopping
)

// longestRound is twice what an idle pricer sleeps.
const longestRound = 2 * time.Second

// notify does nothing outside systemd.
func notify(state string) { _, _ = daemon.SdNotify(false, state) }

// feedWatchdog vouches for the service for as long as its pricer makes rounds.
func feedWatchdog(ctx context.Context, stalled func() time.Duration) {
	timeout, err := daemon.SdWatchdogEnabled(false)
	if err != nil || timeout == 0 {
		return
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(timeout / 4):
			if stalled() < longestRound {
				notify(daemon.SdNotifyWatchdog)
			}
		}
	}
}

// NewLog returns the service's logger. It leaves the time to the journal, if that is where it goes.
func NewLog(to io.Writer) *slog.Logger {
	inJournal := os.Getenv("JOURNAL_STREAM") != ""
	edit := func(_ []string, attribute slog.Attr) slog.Attr {
		if inJournal && attribute.Key == slog.TimeKey {
			return slog.Attr{}
		}
		if attribute.Key == "error" {
			return slog.String(attribute.Key, excerpt.Cut(attribute.Value.String()))
		}
		return attribute
	}
	return slog.New(slog.NewTextHandler(to, &slog.HandlerOptions{ReplaceAttr: edit}))
}
