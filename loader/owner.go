package loader

import (
	"sync/atomic"

	"github.com/cilium/ebpf"
)

// Owner identifies the pricer that serves a datapath. The zero Owner is nobody.
type Owner struct {
	Token        uint64 // a pricer runs only while this is its own
	Kind         uint32
	PID          uint32
	PIDNamespace uint32 // inode
	Started      uint64 // clock ticks after boot; tells a reused pid apart
}

// Token returns the owner's token.
func (d *Datapath) Token() uint64 { return atomic.LoadUint64(&d.link.Header.PricerToken) }

// Owner returns the pricer that last claimed the datapath.
func (d *Datapath) Owner() Owner {
	from := &d.link.Header
	return Owner{
		Token: d.Token(), Kind: from.PricerKind, PID: from.PricerPid, PIDNamespace: from.PricerPidns,
		Started: from.PricerStart,
	}
}

// SetOwner hands the datapath to owner. The pricer that had it stops by itself.
func (d *Datapath) SetOwner(owner Owner) {
	to := &d.link.Header
	atomic.StoreUint64(&to.PricerToken, 0)
	to.PricerKind, to.PricerPid, to.PricerPidns, to.PricerStart = owner.Kind, owner.PID, owner.PIDNamespace,
		owner.Started
	atomic.StoreUint64(&to.PricerToken, owner.Token)
}

// Evict takes a datapath of any layout away from its pricer, and returns who that was.
func Evict(id ebpf.ProgramID) (Owner, error) {
	datapath, err := openHeader(id)
	if err != nil {
		return Owner{}, err
	}
	owner := datapath.Owner()
	atomic.StoreUint64(&datapath.link.Header.PricerToken, 0)
	return owner, datapath.Close()
}
