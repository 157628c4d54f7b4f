package service

import (
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/remctl/remctl/tcctl"
)

// changes gathers the interfaces that events have named, also while the service is busy.
type changes struct {
	events  *tcctl.Events
	pending chan struct{} // has a value if there is something to take
	closed  chan struct{}

	mutex   sync.Mutex
	indexes map[int]bool
	lost    bool
}

func followChanges(log *slog.Logger) (*changes, error) {
	events, err := tcctl.OpenEvents()
	if err != nil {
		return nil, err
	}
	c := &changes{events: events, pending: make(chan struct{}, 1), closed: make(chan struct{}), indexes: map[int]bool{}}
	go c.read(log)
	return c, nil
}

func (c *changes) close() {
	close(c.closed)
	_ = c.events.Close()
}

func (c *changes) read(log *slog.Logger) {
	for {
		indexes, err := c.events.Next()
		select {
		case <-c.closed:
			return
		default:
		}
		if err != nil {
			log.Warn("looking at all interfaces again", "cause", err)
			c.mutex.Lock()
			c.lost = true
			c.mutex.Unlock()
		}
		if err != nil || len(indexes) > 0 {
			c.add(indexes...)
		}
		if err != nil && !errors.Is(err, tcctl.ErrEventsLost) {
			time.Sleep(time.Second) // it may be lasting
		}
	}
}

func (c *changes) add(indexes ...int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, ifindex := range indexes {
		c.indexes[ifindex] = true
	}
	select {
	case c.pending <- struct{}{}:
	default:
	}
}

// take returns the interfaces named since the last call, and whether any may be missing.
func (c *changes) take() (indexes []int, lost bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	indexes, lost = slices.Collect(maps.Keys(c.indexes)), c.lost
	clear(c.indexes)
	c.lost = false
	return indexes, lost
}
