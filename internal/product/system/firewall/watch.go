package firewall

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// lookInterval is the least time between two reads of the ruleset, however fast it changes.
const lookInterval = 100 * time.Millisecond

// Watcher knows whether a network namespace has any Hook.
type Watcher struct {
	events   *netlink.Conn // nil without nftables
	reader   Reader
	hasHooks atomic.Bool
	closing  atomic.Bool
	done     chan struct{}
}

// Watch follows the namespace of the calling thread. It calls appeared, on another goroutine, when the first Hook does.
func Watch(appeared func()) (*Watcher, error) {
	events, err := netlink.Dial(unix.NETLINK_NETFILTER, &netlink.Config{Groups: 1 << (unix.NFNLGRP_NFTABLES - 1)})
	if isAbsent(err) {
		return &Watcher{}, nil
	}
	if err != nil {
		return nil, fmt.Errorf("listen for changes to nftables: %w", err)
	}
	w := &Watcher{events: events, done: make(chan struct{})}
	w.hasHooks.Store(len(w.reader.Hooks()) > 0)
	go w.follow(appeared)
	return w, nil
}

// HasHooks may be called by any goroutine.
func (w *Watcher) HasHooks() bool { return w.hasHooks.Load() }

// Close returns once appeared can no longer be called.
func (w *Watcher) Close() error {
	if w.events == nil {
		return nil
	}
	w.closing.Store(true)
	err := w.events.Close()
	<-w.done
	return errors.Join(err, w.reader.Close())
}

func (w *Watcher) follow(appeared func()) {
	defer close(w.done)
	for {
		messages, err := w.events.Receive()
		if w.closing.Load() {
			return
		}
		if err == nil && !slices.ContainsFunc(messages, concernsHooks) { // an error means that events were lost
			continue
		}
		w.reader.absent = false // its module may have been installed since
		if has := len(w.reader.Hooks()) > 0; !w.hasHooks.Swap(has) && has {
			appeared()
		}
		time.Sleep(lookInterval)
	}
}

// concernsHooks passes over the rules and set elements that make up most changes.
func concernsHooks(message netlink.Message) bool {
	switch message.Header.Type & 0xFF {
	case unix.NFT_MSG_NEWCHAIN, unix.NFT_MSG_DELCHAIN, nftables.NFT_MSG_NEWFLOWTABLE, nftables.NFT_MSG_DELFLOWTABLE,
		unix.NFT_MSG_DELTABLE:
		return true
	}
	return false
}
