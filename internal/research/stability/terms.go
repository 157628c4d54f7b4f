package stability

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

const (
	mostFlows  = 1_000_000
	leastRTT   = time.Microsecond
	longestRTT = 100 * time.Second
)

// DefaultPacketSize stands in for an empty Terms.PacketSize.
var DefaultPacketSize = strconv.Itoa(int(units.FullFrame))

// Terms describes a network's traffic as the user wrote it. What is empty was not given.
type Terms struct {
	RTT, Source, PacketSize string
	REM                     pricer.Config
}

// ParseRTT reads a round-trip time.
func ParseRTT(text string) (time.Duration, error) {
	rtt, err := units.ParseDuration(text)
	switch {
	case text == "":
		return 0, errors.New("rtt is missing: give the flows' round-trip time, such as 80ms")
	case err != nil || rtt < leastRTT || rtt > longestRTT:
		return 0, fmt.Errorf("rtt: %q is out of range: it must be a time from 1us to 100s, such as 80ms", text)
	}
	return rtt, nil
}

func parseCount(name, text string, least, most int) (int, error) {
	count, err := strconv.Atoi(strings.TrimSpace(text))
	switch {
	case text == "":
		return 0, fmt.Errorf("%s is missing: give a whole number from %d to %d", name, least, most)
	case err != nil || count < least || count > most:
		return 0, fmt.Errorf("%s: %q is out of range: it must be a whole number from %d to %d", name, text, least, most)
	}
	return count, nil
}

// network returns a Network without links or routes.
func (t Terms) network() (Network, error) {
	rtt, err := ParseRTT(t.RTT)
	if err != nil {
		return Network{}, err
	}
	size, err := parseCount("packet-size", cmp.Or(t.PacketSize, DefaultPacketSize), 40, 65535)
	return Network{REM: t.REM, RTT: rtt, PacketSize: units.Bytes(size)}, err
}

func (t Terms) route(flows string, links ...int) (route Route, err error) {
	route.Links = links
	if route.Source, err = parseSource(cmp.Or(t.Source, string(Reno))); err != nil {
		return route, fmt.Errorf("source: %w", err)
	}
	route.Flows, err = parseCount("flows", flows, 1, mostFlows)
	return route, err
}

// OneLink returns the network in which all flows cross one link, of REM's capacity or else its rate.
func (t Terms) OneLink(name, flows string) (Network, error) {
	network, err := t.network()
	if err != nil {
		return network, err
	}
	route, err := t.route(flows, 0)
	network.Links, network.Routes = []Link{{name, cmp.Or(t.REM.Params["capacity"].Rate, t.REM.Rate)}}, []Route{route}
	if err == nil && network.Links[0].Rate == 0 {
		err = errors.New("rate is missing: give the link's rate, such as 64mbit")
	}
	return network, err
}
