package lab

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// FIFO makes a device a bottleneck with a drop-tail queue, or changes the one that it has.
func (n *Namespace) FIFO(device string, rate units.Rate, limit units.Bytes) error {
	link, err := n.Netlink.LinkByName(device)
	if err != nil {
		return err
	}
	// Tokens for 2 ms make up for late timers. The kernel counts them in ticks of 64 ns.
	burst := max(2*time.Millisecond, rate.Time(units.FullFrame*9/8))
	err = n.Netlink.QdiscReplace(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{
			LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT, Handle: netlink.MakeHandle(1, 0),
		},
		Rate: uint64(rate / 8), Limit: uint32(min(limit, math.MaxInt32)), Buffer: uint32(burst / 64),
	})
	if err != nil {
		return fmt.Errorf("add a tbf qdisc (CONFIG_NET_SCH_TBF): %w", err)
	}
	return nil
}

// Manage runs action with a manager for the namespace.
func (n *Namespace) Manage(action func(*manager.Manager) error) error {
	return n.Do(func() error {
		m, err := manager.Open()
		if err != nil {
			return err
		}
		return errors.Join(action(m), m.Close())
	})
}

// REM does what `remctl attach --foreground` does, and returns once the device is being priced.
func (n *Namespace) REM(device string, values settings.Values) (detach func() error, err error) {
	ctx, cancel := context.WithCancel(context.Background())
	ready, ended := make(chan struct{}), make(chan struct{})
	var outcome error
	go func() {
		defer close(ended)
		outcome = n.Manage(func(m *manager.Manager) error {
			return m.Foreground(ctx, device, values, manager.Options{}, func(manager.Result) { close(ready) })
		})
	}()
	detach = func() error {
		cancel()
		<-ended
		return outcome
	}
	select {
	case <-ready:
		return detach, nil
	case <-ended:
		return nil, detach()
	}
}
