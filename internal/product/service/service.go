// Package service keeps the kernel in line with a configuration file.
package service

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/product/show/metrics"
)

// A change that causes no event is found within a minute, by sweeps that each take a part of the interfaces.
const (
	sweepParts    = 4
	sweepInterval = time.Minute / sweepParts
)

// settleTime lets the events of one change arrive together.
const settleTime = 20 * time.Millisecond

type service struct {
	path      string
	written   config.Config     // as in the file
	config    config.Config     // with the devices of logical networks
	devices   map[string]string // by logical network, as last seen
	log       *slog.Logger
	claim     *manager.Claim
	endpoint  *metrics.Endpoint
	changes   *changes
	tracked   map[int]*tracked // by index, which survives a rename
	unmatched map[string]bool  // the names that have been logged as matching nothing
}

// Run serves the process's network namespace until ctx ends, and then detaches.
// initial is what path holds; each signal on reload has it read again.
func Run(ctx context.Context, path string, initial config.Config, reload <-chan os.Signal, log *slog.Logger) error {
	claim, err := manager.OpenClaim()
	if err != nil {
		return err
	}
	defer claim.Close()
	s := &service{
		path: path, written: initial, log: log, claim: claim,
		endpoint: metrics.NewEndpoint(log, claim.StatusAll), tracked: map[int]*tracked{},
	}
	defer s.endpoint.Close()
	networkEvents := make(chan os.Signal, 1)
	signal.Notify(networkEvents, networkSignal)
	defer signal.Stop(networkEvents)
	// Events come first, so that none falls between them and the first look.
	if s.changes, err = followChanges(log); err != nil {
		return err
	}
	defer s.changes.close()

	debug.SetGCPercent(50) // A provider's rules are most of the heap, which would otherwise be twice their size.

	// Pricing outlasts ctx: an interface keeps its price until its turn to be detached.
	pricing, stopPricing := context.WithCancel(context.WithoutCancel(ctx))
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer stopPricing()
	claim.Pricer.Log = log
	helpers.Go(func() { claim.Pricer.Run(pricing, nil) })
	helpers.Go(func() { feedWatchdog(pricing, claim.Pricer.Stalled) })

	if err := s.adopt(); err != nil {
		return err
	}
	s.apply(ctx)
	if ctx.Err() == nil {
		s.announce("started")
		debug.FreeOSMemory() // Loading the datapath takes more than running does.
	}
	s.follow(ctx, reload, networkEvents)
	notify(stopping)
	return s.detachAll()
}

// adopt takes up what a crashed service left. The first visit converges or detaches it.
func (s *service) adopt() error {
	links, err := s.claim.Adopt()
	for _, link := range links {
		s.tracked[link.Index] = &tracked{link: link, held: true}
		s.logFor(link).Info("adopted")
	}
	return err
}

func (s *service) follow(ctx context.Context, reload, networkEvents <-chan os.Signal) {
	sweep := time.NewTicker(sweepInterval)
	defer sweep.Stop()
	for part := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-reload:
			s.reload(ctx)
		case <-networkEvents:
			s.followNetworks(ctx)
		case <-sweep.C:
			s.followNetworks(ctx)
			if part = (part + 1) % sweepParts; part == 0 {
				s.listen()
			}
			canWait := func(ifindex int) bool { return s.tracked[ifindex] != nil && ifindex%sweepParts != part }
			s.visitEach(ctx, slices.DeleteFunc(s.list(), canWait))
		case <-s.nextRetry():
			s.visitEach(ctx, s.dueRetries())
		case <-s.changes.pending:
			time.Sleep(settleTime)
			indexes, lost := s.changes.take()
			if lost {
				indexes = s.list()
			}
			s.wakePricer(indexes)
			s.visitEach(ctx, indexes)
		}
	}
}

func (s *service) reload(ctx context.Context) {
	next, err := config.Load(s.path)
	s.endpoint.SetConfigValid(err == nil)
	if err != nil {
		s.log.Error("not reloaded: the running settings stay in force", "error", err)
		notify("STATUS=The configuration file is invalid; the earlier settings are in force")
		return
	}
	notify(reloading)
	s.written = next
	for _, t := range s.tracked {
		t.backoff = backoff{}
	}
	s.apply(ctx)
	s.announce("reloaded")
	debug.FreeOSMemory()
}

// apply brings everything in line with the configuration.
func (s *service) apply(ctx context.Context) {
	s.locateNetworks(ctx)
	s.listen()
	s.visitEach(ctx, s.list())
}

// listen goes on without metrics if the port is taken: shaping matters more.
func (s *service) listen() {
	if err := s.endpoint.Listen(s.config.Metrics); err != nil {
		s.log.Error("no metrics; trying again in a minute", "error", err)
	}
}

// announce tells the log and systemd that the configuration is in force.
func (s *service) announce(what string) {
	s.logUnmatched()
	held, failing := s.count()
	s.log.Info(what, "config", s.path, "managed", held, "failing", failing)
	notify(ready + "\nSTATUS=")
}

// logUnmatched names the tables that manage nothing, which may be misspelt.
func (s *service) logUnmatched() {
	links, err := s.claim.Links()
	if err != nil {
		return // list has logged it
	}
	used := map[string]bool{}
	for _, link := range links {
		if table, configured := s.tableFor(link); configured {
			used[table.Name] = true
		}
	}
	unmatched := map[string]bool{}
	for _, table := range s.config.Interfaces {
		if unmatched[table.Name] = !used[table.Name]; unmatched[table.Name] && !s.unmatched[table.Name] {
			s.log.Warn("waiting for it to appear", "interface", table.Name, "cause", "no interface matches this name")
		}
	}
	s.unmatched = unmatched
}

func (s *service) detachAll() error {
	s.claim.Forget()
	var errs []error
	for ifindex := range s.tracked {
		errs = append(errs, s.release(ifindex))
	}
	return errors.Join(append(errs, s.claim.RemoveOrphans())...)
}
