package manager

import (
	"sync"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/loader"
)

// shelf lets the goroutines of a service share open datapaths, since opening
// one is most of the cost of reading it. A nil shelf shares nothing.
type shelf struct {
	mutex sync.Mutex
	loans map[ebpf.ProgramID]*loan
}

type loan struct {
	datapath *loader.Datapath
	users    int
}

func newShelf() *shelf { return &shelf{loans: map[ebpf.ProgramID]*loan{}} }

func (s *shelf) open(id ebpf.ProgramID) (*loader.Datapath, error) {
	if s == nil {
		return loader.Open(id)
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.loans[id] == nil {
		datapath, err := loader.Open(id)
		if err != nil {
			return nil, err
		}
		s.loans[id] = &loan{datapath: datapath}
	}
	s.loans[id].users++
	return s.loans[id].datapath, nil
}

// close lets go of a datapath, whether it came from open or was loaded.
func (s *shelf) close(id ebpf.ProgramID, datapath *loader.Datapath) error {
	if s == nil {
		return datapath.Close()
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if l := s.loans[id]; l != nil && l.datapath == datapath {
		if l.users--; l.users > 0 {
			return nil
		}
		delete(s.loans, id)
	}
	return datapath.Close()
}
