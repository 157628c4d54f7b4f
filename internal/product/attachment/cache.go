package attachment

import (
	"sync"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/loader"
)

// Cache lets the goroutines of a service share open datapaths, since opening
// one is most of the cost of reading it. A nil Cache shares nothing.
type Cache struct {
	mutex   sync.Mutex
	entries map[ebpf.ProgramID]*entry
}

type entry struct {
	datapath *loader.Datapath
	users    int
}

// NewCache returns an empty cache.
func NewCache() *Cache { return &Cache{entries: map[ebpf.ProgramID]*entry{}} }

// Open returns the datapath of a program.
func (c *Cache) Open(id ebpf.ProgramID) (*loader.Datapath, error) {
	if c == nil {
		return loader.Open(id)
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.entries[id] == nil {
		datapath, err := loader.Open(id)
		if err != nil {
			return nil, err
		}
		c.entries[id] = &entry{datapath: datapath}
	}
	c.entries[id].users++
	return c.entries[id].datapath, nil
}

// Close lets go of a datapath, whether it came from Open or was loaded.
func (c *Cache) Close(id ebpf.ProgramID, datapath *loader.Datapath) error {
	if c == nil {
		return datapath.Close()
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if e := c.entries[id]; e != nil && e.datapath == datapath {
		if e.users--; e.users > 0 {
			return nil
		}
		delete(c.entries, id)
	}
	return datapath.Close()
}
