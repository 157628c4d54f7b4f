package loader

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
)

// Connections that are idle keep their class too, so the map of classes is larger than a small flow table.
const fewestMirrored = 4096

// Mirror gives the packets of this datapath the class that their connection's packets have in outgoing.
// What either has learnt under an earlier call is kept.
func (d *Datapath) Mirror(outgoing *Datapath) error {
	if d.Outdated() || outgoing.Outdated() {
		return fmt.Errorf("%w; attach again to upgrade it", ErrLayout)
	}
	classes, err := d.sharedClasses(outgoing)
	if err != nil {
		return explain(err)
	}
	defer classes.Close()
	for _, datapath := range []*Datapath{outgoing, d} {
		if err := datapath.maps[bpfMapRemctlMirror].Put(uint32(0), classes); err != nil {
			return fmt.Errorf("share the classes: %w", err)
		}
		set(datapath.memory, &datapath.link.Queueing.Mirrors, 1)
	}
	return nil
}

func (d *Datapath) sharedClasses(outgoing *Datapath) (classes *ebpf.Map, err error) {
	for _, datapath := range []*Datapath{d, outgoing} {
		if datapath.maps[bpfMapRemctlMirror].Lookup(uint32(0), &classes) == nil {
			return classes, nil
		}
	}
	all, err := specification()
	if err != nil {
		return nil, err
	}
	spec := all.Maps[bpfMapRemctlMirror].InnerMap.Copy()
	spec.Name, spec.MaxEntries = "remctl_classes", uint32(max(d.table.Slots(), fewestMirrored))
	return ebpf.NewMap(spec)
}

// Mirrors reports whether the datapath is on either side of a Mirror.
func (d *Datapath) Mirrors() bool {
	return !d.Outdated() && get(d.memory, &d.link.Queueing.Mirrors) != 0
}

// StopMirror ends this datapath's part in a Mirror.
func (d *Datapath) StopMirror() error {
	set(d.memory, &d.link.Queueing.Mirrors, 0)
	if err := d.maps[bpfMapRemctlMirror].Delete(uint32(0)); !errors.Is(err, ebpf.ErrKeyNotExist) {
		return err
	}
	return nil
}
