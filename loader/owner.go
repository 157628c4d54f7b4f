package loader

import "github.com/cilium/ebpf"

// Owner identifies the pricer that serves a datapath. The zero Owner is nobody.
type Owner struct {
	Token        uint64 // a pricer runs only while this is its own
	Kind         uint32
	PID          uint32
	PIDNamespace uint32 // inode
	Started      uint64 // clock ticks after boot; tells a reused pid apart
}

// Token returns the owner's token.
func (d *Datapath) Token() uint64 { return getAtomic(d.memory, &d.link.Header.PricerToken) }

// Owner returns the pricer that last claimed the datapath.
func (d *Datapath) Owner() Owner {
	token, from := d.Token(), get(d.memory, &d.link.Header)
	return Owner{
		Token: token, Kind: from.PricerKind, PID: from.PricerPid, PIDNamespace: from.PricerPidns,
		Started: from.PricerStart,
	}
}

// SetOwner hands the datapath to owner. The pricer that had it stops by itself.
func (d *Datapath) SetOwner(owner Owner) {
	to := &d.link.Header
	setAtomic(d.memory, &to.PricerToken, 0)
	set(d.memory, &to.PricerKind, owner.Kind)
	set(d.memory, &to.PricerPid, owner.PID)
	set(d.memory, &to.PricerPidns, owner.PIDNamespace)
	set(d.memory, &to.PricerStart, owner.Started)
	setAtomic(d.memory, &to.PricerToken, owner.Token)
}

// Evict takes a datapath of any layout away from its pricer, and returns who that was.
func Evict(id ebpf.ProgramID) (Owner, error) {
	datapath, err := openHeader(id)
	if err != nil {
		return Owner{}, err
	}
	owner := datapath.Owner()
	setAtomic(datapath.memory, &datapath.link.Header.PricerToken, 0)
	return owner, datapath.Close()
}
