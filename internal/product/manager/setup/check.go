package setup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/line/speedtest"
	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/uplink"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/tcctl"
)

// suggestedReflector is probed only if the user accepts it.
const suggestedReflector = "1.1.1.1"

// ErrNoReflector means that the user has neither given one nor agreed to one.
var ErrNoReflector = errors.New("it needs a host beyond the line to ping; " +
	"give --reflector HOST, such as your provider's DNS server or " + suggestedReflector)

// Session is one run of check or setup.
type Session struct {
	Dialogue
	Manager   *manager.Manager
	Name      string   // of the interface
	Reflector string   // as given; may be empty
	Command   []string // the speed test; may be empty

	meter speedtest.Meter
}

// Close ends the probing.
func (s *Session) Close() { s.meter.Close() }

// Check measures the line as it is.
func (s *Session) Check(ctx context.Context, asJSON bool) (err error) {
	defer func() { err = ifname.Wrap(s.Name, orInterrupted(ctx, err)) }()
	if _, err := s.findLink(); err != nil {
		return err
	}
	stored, _ := s.storedValues() // without root there are none, and pings may still work
	if err := s.measureIdle(ctx, stored, ""); err != nil {
		return err
	}
	result, err := s.test(ctx, "")
	if err != nil {
		return err
	}
	for direction, load := range result.Loads {
		// No queue is what a shaper is for.
		isCured := load.Finding == speedtest.NoQueue && stored.Shapes(speedtest.Directions[direction])
		if load.Finding != speedtest.Filled && !isCured {
			s.tell("%s", result.Explain(direction))
		}
	}
	switch {
	case result.Verdict() == "":
		return errors.New("nothing could be measured")
	case asJSON:
		s.eraseProgress()
		return json.NewEncoder(s.Results).Encode(result.Report())
	}
	s.table(nil, result)
	s.report("%s", result.Verdict())
	if max(result.Loads[0].Added, result.Loads[1].Added) >= speedtest.Harmless {
		s.report("`sudo remctl setup %s` finds the rates that cure it.", ifname.Argument(s.Name))
	}
	return nil
}

func orInterrupted(ctx context.Context, err error) error {
	if err != nil && errors.Is(err, ctx.Err()) {
		return errors.New("interrupted; it is as it was")
	}
	return err
}

func (s *Session) findLink() (tcctl.Qdiscs, error) {
	conn, err := tcctl.Open()
	if err != nil {
		return tcctl.Qdiscs{}, err
	}
	defer conn.Close()
	if s.meter.Link, err = conn.LinkByName(s.Name); err != nil {
		return tcctl.Qdiscs{}, fmt.Errorf("%w; `ip link` lists them", err)
	}
	s.Name, s.meter.Show = s.meter.Link.Name, s.showProgress
	if !s.meter.Link.Up {
		return tcctl.Qdiscs{}, errors.New("it is down; bring it up first")
	}
	if uplink.IsWiFi(s.Name) {
		s.tell("%s is Wi-Fi, so this may measure the radio and not the line. If you can, run it on the router.",
			ifname.Printable(s.Name))
	}
	qdiscs, err := conn.Qdiscs()
	return qdiscs[s.meter.Link.Index], err
}

// storedValues returns nil if the interface is not attached.
func (s *Session) storedValues() (settings.Values, error) {
	statuses, err := s.Manager.Status(s.Name)
	if errors.Is(err, manager.ErrNotAttached) {
		return nil, nil
	} else if err != nil {
		return nil, errors.Unwrap(err) // the caller names the interface
	}
	return statuses[0].Settings, nil
}

// ParseReflectors reads the text of --reflector.
func ParseReflectors(text string) ([]settings.Reflector, error) {
	resolved, err := settings.Values{settings.Rate: "1mbit", reflectorKey: text}.Resolve(settings.Egress)
	if err == nil && len(resolved.Reflectors) == 0 {
		err = ErrNoReflector
	}
	return resolved.Reflectors, err
}

// chooseReflectors takes those that were given, or else those of the settings, or else asks.
func (s *Session) chooseReflectors(
	ctx context.Context, known settings.Values, afterwards string,
) ([]settings.Reflector, error) {
	if s.Reflector == "" {
		s.Reflector = known[reflectorKey]
	}
	if s.Reflector == "" && !s.Yes {
		s.tell("To measure delay, remctl pings one host beyond your modem%s. It contacts nothing else.", afterwards)
	}
	for s.Reflector == "" {
		if s.Yes {
			return nil, ErrNoReflector
		}
		answer, err := s.ask(ctx, "Name a host, or press Enter for Cloudflare's "+suggestedReflector+":")
		switch word := strings.ToLower(answer); {
		case errors.Is(err, io.EOF) || word == "n" || word == "no":
			return nil, ErrNoReflector
		case err != nil:
			return nil, err
		case word == "" || word == "y" || word == "yes":
			answer = suggestedReflector
		}
		if _, err := ParseReflectors(answer); err != nil {
			s.tell("%v", err)
		} else {
			s.Reflector = answer
		}
	}
	return ParseReflectors(s.Reflector)
}

// measureIdle settles on the first reflector that answers.
func (s *Session) measureIdle(ctx context.Context, known settings.Values, afterwards string) error {
	reflectors, err := s.chooseReflectors(ctx, known, afterwards)
	for _, reflector := range reflectors {
		s.tell("Measuring the idle delay from %s to %s. Keep the line quiet.", ifname.Printable(s.Name), reflector)
		idle, idleErr := s.meter.MeasureIdle(ctx, reflector)
		if err = idleErr; err == nil {
			s.tell("The idle delay is %s.", milliseconds(idle))
			return nil
		}
	}
	s.eraseProgress()
	if !errors.Is(err, speedtest.ErrSilent) {
		return err
	}
	if routed := uplink.Default(); len(routed) > 0 && !slices.Contains(routed, s.Name) {
		return fmt.Errorf("%w; the default route leaves by %s, so name that interface",
			err, ifname.Printable(routed[0]))
	}
	return fmt.Errorf("%w; check that the firewall lets pings out, or give another --reflector", err)
}

// test measures one speed test. again is empty for the first.
func (s *Session) test(ctx context.Context, again string) (speedtest.Result, error) {
	defer s.eraseProgress()
	if len(s.Command) > 0 {
		s.tell("Running the speed test%s.", again)
	} else {
		s.tell("Start a speed test%s now, with download and upload. Any will do, on any device with a cable to this "+
			"network. Waiting up to %.0f minutes; Ctrl-C gives up.", again, speedtest.LongestTest.Minutes())
	}
	return s.meter.Measure(ctx, s.Command)
}
