package echo

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
)

// Lookup returns the addresses of a name. It runs on a goroutine of its own.
type Lookup func(ctx context.Context, name string) ([]netip.Addr, error)

// SystemLookup asks the machine's resolver.
func SystemLookup(ctx context.Context, name string) ([]netip.Addr, error) {
	return net.DefaultResolver.LookupNetIP(ctx, "ip", name)
}

// While a name does not answer, the time between two lookups doubles from the first to the last of these.
const (
	firstRetry     = 2 * time.Second
	longestRetry   = 16 * time.Second
	lookupPatience = 10 * time.Second
)

// target is a reflector and its present address.
type target struct {
	settings.Reflector
	address    netip.AddrPort
	timestamps timestamps

	route      route
	routeFault error
	isRouted   bool
	rerouteAt  time.Duration

	lookup  Lookup // nil for a literal address
	result  chan []netip.Addr
	retryAt time.Duration
	wait    time.Duration
}

func newTarget(reflector settings.Reflector, lookup Lookup) target {
	literal, err := netip.ParseAddr(reflector.Host)
	if err != nil {
		return target{Reflector: reflector, lookup: lookup}
	}
	// The socket is bound to the interface, which stands for any zone.
	return target{Reflector: reflector, address: netip.AddrPortFrom(literal.Unmap().WithZone(""), reflector.Port)}
}

func (t *target) transport() transport {
	return transport{ipv6: t.address.Addr().Is6(), udp: t.Port != 0, route: t.route}
}

func (t *target) resolve(answering bool, now time.Duration) (changed bool) {
	select {
	case addresses := <-t.result:
		t.wait = min(max(2*t.wait, firstRetry), longestRetry)
		t.result, t.retryAt = nil, now+t.wait
		return !answering && t.moveOn(addresses)
	default:
	}
	switch {
	case answering:
		t.wait = 0
	case t.lookup != nil && t.result == nil && now >= t.retryAt:
		t.result = make(chan []netip.Addr, 1)
		go func(lookup Lookup, name string, result chan<- []netip.Addr) {
			ctx, cancel := context.WithTimeout(context.Background(), lookupPatience)
			defer cancel()
			addresses, _ := lookup(ctx, name) // A failure is retried, and shows as ErrUnresolved.
			result <- addresses
		}(t.lookup, t.Host, t.result)
	}
	return false
}

// moveOn takes the address after the present one, since a line may lack one family or one address may be dead.
func (t *target) moveOn(addresses []netip.Addr) (changed bool) {
	if len(addresses) == 0 {
		return false
	}
	for index, address := range addresses {
		addresses[index] = address.Unmap().WithZone("")
	}
	slices.SortFunc(addresses, netip.Addr.Compare) // Resolvers shuffle them.
	before, next := t.address, addresses[(slices.Index(addresses, t.address.Addr())+1)%len(addresses)]
	t.address = netip.AddrPortFrom(next, t.Port)
	if t.address != before {
		t.timestamps, t.isRouted = timestamps{}, false
	}
	return t.address != before
}
