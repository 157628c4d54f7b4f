package loader

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

const (
	// largeSettingsMap holds, for each of the two copies of the settings, an array of blocks if the copy needs one.
	largeSettingsMap = "remctl_settings"
	settingsBlock    = 32 << 10
	largestSettings  = 4 << 20
)

func blocksSpec(blocks int) *ebpf.MapSpec {
	return &ebpf.MapSpec{
		Name: "remctl_blocks", Type: ebpf.Array, Flags: unix.BPF_F_INNER_MAP,
		KeySize: 4, ValueSize: settingsBlock, MaxEntries: uint32(blocks),
	}
}

// addLargeSettings ties the map to the program, which does not use it, so that it lives as long and is found with it.
func (d *Datapath) addLargeSettings() error {
	copies, err := ebpf.NewMap(&ebpf.MapSpec{
		Name: largeSettingsMap, Type: ebpf.ArrayOfMaps, KeySize: 4, ValueSize: 4, MaxEntries: 2,
		InnerMap: blocksSpec(1),
	})
	if err != nil {
		return explain(err)
	}
	d.maps[largeSettingsMap] = copies
	return d.program.BindMap(copies)
}

// StoreSettings keeps up to 4 MiB of text with the datapath. It is stored whole or not at all.
func (d *Datapath) StoreSettings(text []byte) error {
	next := d.Generation() + 1
	to, room := get(d.memory, &d.link.Settings[next%2]), largestSettings
	if d.isFirstLayout() {
		room = len(to.Text)
	}
	if len(text) > room {
		return fmt.Errorf("the settings take %d bytes, and at most %d can be stored", len(text), room)
	}
	switch {
	case len(text) > len(to.Text):
		if err := d.storeBlocks(uint32(next%2), text); err != nil {
			return fmt.Errorf("store the settings: %w", err)
		}
	case int(to.Size) > len(to.Text):
		_ = d.maps[largeSettingsMap].Delete(uint32(next % 2)) // only frees memory
	}
	copy(to.Text[:], text)
	to.Size = uint32(len(text))
	set(d.memory, &d.link.Settings[next%2], to)
	setAtomic(d.memory, &d.link.Generation, next)
	if d.Asleep() {
		_ = d.wake() // otherwise it sees them within half a second
	}
	return nil
}

func (d *Datapath) storeBlocks(index uint32, text []byte) error {
	count := (len(text) + settingsBlock - 1) / settingsBlock
	blocks, err := ebpf.NewMap(blocksSpec(count))
	if err != nil {
		return err
	}
	defer blocks.Close()
	padded := make([]byte, count*settingsBlock)
	copy(padded, text)
	for block := range count {
		if err := blocks.Put(uint32(block), padded[block*settingsBlock:][:settingsBlock]); err != nil {
			return err
		}
	}
	return d.maps[largeSettingsMap].Put(index, blocks)
}

func (d *Datapath) loadBlocks(index uint32, size int) ([]byte, error) {
	var blocks *ebpf.Map
	if d.maps[largeSettingsMap] == nil {
		return nil, errMissingMaps
	}
	if err := d.maps[largeSettingsMap].Lookup(index, &blocks); err != nil {
		return nil, err
	}
	defer blocks.Close()
	var err error
	text := make([]byte, int(blocks.MaxEntries())*settingsBlock)
	for block := range blocks.MaxEntries() {
		err = errors.Join(err, blocks.Lookup(block, text[int(block)*settingsBlock:][:settingsBlock]))
	}
	return text[:min(size, len(text))], err
}

// Generation changes with every StoreSettings.
func (d *Datapath) Generation() uint64 { return getAtomic(d.memory, &d.link.Generation) }

// Settings returns the stored text and its generation. The text is nil if it cannot be read.
func (d *Datapath) Settings() ([]byte, uint64) {
	for {
		generation := d.Generation()
		from := get(d.memory, &d.link.Settings[generation%2])
		text := from.Text[:min(int(from.Size), len(from.Text))]
		if int(from.Size) > len(from.Text) {
			var err error
			if text, err = d.loadBlocks(uint32(generation%2), int(from.Size)); err != nil {
				text = nil
			}
		}
		if d.Generation() == generation {
			return text, generation
		}
	}
}
