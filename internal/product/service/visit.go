package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/tcctl"
)

// tracked is an interface that is configured, or is still to be detached.
type tracked struct {
	link    tcctl.Link
	held    bool            // it has been attached or adopted
	applied settings.Values // by the last attach; nil after adoption
	trouble string          // why it is not as configured, as last logged
	backoff backoff
	retryAt time.Time // zero unless a visit is owed
}

func (s *service) logFor(link tcctl.Link) *slog.Logger { return s.log.With("interface", link.Name) }

// list removes orphans, and returns every interface that is tracked or configured.
func (s *service) list() []int {
	links, err := s.claim.Links()
	if err == nil {
		err = s.claim.RemoveOrphans()
	}
	if err != nil {
		s.log.Error("cannot list the interfaces", "error", err)
	}
	indexes := slices.Collect(maps.Keys(s.tracked))
	for _, link := range links {
		if _, configured := s.tableFor(link); configured {
			indexes = append(indexes, link.Index)
		}
	}
	return indexes
}

// wakePricer has the pricer look too: it repairs what loses packets, whatever the backoff.
func (s *service) wakePricer(indexes []int) {
	for _, ifindex := range indexes {
		if s.tracked[ifindex] != nil {
			s.claim.Pricer.Serve(ifindex)
		}
	}
}

// visitEach looks at the kernel afresh for each interface: events say only where to look.
func (s *service) visitEach(ctx context.Context, indexes []int) {
	s.claim.Forget()
	defer s.claim.Forget()
	vanished := false
	for _, ifindex := range slices.Compact(slices.Sorted(slices.Values(indexes))) {
		if ctx.Err() != nil {
			return
		}
		link, err := s.claim.Link(ifindex)
		owner, isIFB := link.IFBOwner()
		switch t := s.tracked[ifindex]; {
		case err == nil && isIFB:
			s.changes.add(owner)
		case err == nil:
			s.visit(link)
		case t == nil:
		case errors.Is(err, tcctl.ErrNoLink):
			s.logFor(t.link).Info("gone")
			delete(s.tracked, ifindex)
			vanished = true
		default:
			s.fail(t, err)
		}
	}
	if vanished {
		if err := s.claim.RemoveOrphans(); err != nil {
			s.log.Error("cannot remove the IFB devices of deleted interfaces", "error", err)
		}
	}
	_, failing := s.count()
	s.endpoint.SetFailing(failing)
}

func (s *service) tableFor(link tcctl.LinkDetails) (config.Interface, bool) {
	if _, isIFB := link.IFBOwner(); isIFB {
		return config.Interface{}, false
	}
	return s.config.For(link.Name, link.AltNames...)
}

func (s *service) visit(details tcctl.LinkDetails) {
	link := details.Link
	table, configured := s.tableFor(details)
	t := s.tracked[link.Index]
	switch {
	case t == nil && !configured:
		return
	case t == nil:
		t = &tracked{}
		s.tracked[link.Index] = t
	case t.link != link: // it has come up, or has another name: earlier failures say nothing now
		t.backoff = backoff{}
	}
	t.link, t.retryAt = link, time.Time{}
	var err error
	if configured {
		err = s.converge(t, table)
	} else {
		err = s.release(link.Index)
	}
	if err != nil {
		s.fail(t, err)
	}
}

// release detaches an interface, if it is held and still there, and forgets it.
func (s *service) release(ifindex int) error {
	if t := s.tracked[ifindex]; t.held {
		if err := s.detach(t); err != nil {
			return err
		}
	}
	delete(s.tracked, ifindex)
	return nil
}

func (s *service) detach(t *tracked) error {
	link, err := s.claim.Link(t.link.Index)
	if err == nil {
		err = s.claim.Detach(link.Link)
	}
	if err != nil && !errors.Is(err, tcctl.ErrNoLink) {
		return fmt.Errorf("%s: %w", ifname.Printable(t.link.Name), err)
	}
	t.held, t.applied = false, nil
	s.logFor(t.link).Info("detached")
	return nil
}

// fail books another visit, and logs the cause unless it is the same as last time.
func (s *service) fail(t *tracked, err error) {
	if now := time.Now(); t.backoff.allows(now) {
		t.backoff.note(now)
	}
	t.retryAt = t.backoff.notBefore
	if t.trouble != err.Error() {
		t.trouble = err.Error()
		s.logFor(t.link).Error("failed; will try again", "error", inFileTerms.Replace(t.trouble))
	}
}

// inFileTerms rewords advice that was written for the command line.
var inFileTerms = strings.NewReplacer(
	"--replace", "replace = true", "--rate", "rate", "--shaper", "shaper",
	"--ingress-rate", "ingress-rate", "--bypass-nftables", "bypass-nftables = true",
)

func (s *service) count() (held, failing int) {
	for _, t := range s.tracked {
		if t.held {
			held++
		}
		if t.trouble != "" {
			failing++
		}
	}
	return held, failing
}
