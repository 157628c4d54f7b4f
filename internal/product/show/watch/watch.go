package watch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/text/ifname"
)

// Source is an interface to watch.
type Source struct {
	Name     string
	Interval time.Duration
	Read     func() ([]status.Status, error)
}

// sample treats an interface that has gone as having no directions: after a redial it is back.
func (s Source) sample(into history) ([]Sample, error) {
	statuses, err := s.Read()
	if err != nil && !errors.Is(err, attachment.ErrNotAttached) {
		// A change in progress can remove a program between its listing and its reading.
		statuses, err = s.Read()
	}
	if errors.Is(err, attachment.ErrNotAttached) {
		err = nil
	}
	return into.add(time.Now(), statuses), err
}

func (s Source) waiting() string {
	return ifname.Printable(s.Name) + " is not attached; waiting for it"
}

// Lines prints a line for each direction and interval until ctx ends, or for count intervals if that is not 0.
func (s Source) Lines(ctx context.Context, to, notices io.Writer, asJSON bool, count int) error {
	ticker := time.NewTicker(s.Interval)
	defer ticker.Stop()
	for past, intervals := (history{}), 0; ; intervals++ {
		wasThere := len(past) > 0
		samples, err := s.sample(past)
		if err == nil && wasThere && len(samples) == 0 {
			fmt.Fprintln(notices, "remctl:", s.waiting())
		}
		for _, sample := range samples {
			switch {
			case err != nil:
			case asJSON:
				err = json.NewEncoder(to).Encode(sample)
			case len(past[sample.Direction]) > 1: // rates take two samples
				_, err = fmt.Fprintln(to, sample.line())
			}
		}
		if err != nil || (count > 0 && intervals == count) {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
	}
}

func (s Sample) line() string {
	line := fmt.Sprintf("%s %s %-7s %-6s",
		s.Time.Format(time.TimeOnly), ifname.Printable(s.Interface), s.Direction, s.State)
	for _, m := range measuresOf(s) {
		line += fmt.Sprintf("  %s %*s", m.name, m.width, m.format(m.value(s)))
	}
	if s.MinRate > 0 {
		line += fmt.Sprintf("  shaper %12s", s.Rate)
	}
	return line + "  " + s.Verdict(s.recent).Brief
}
