package loader

import (
	"cmp"
	"errors"
	"net/netip"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/internal/flows"
)

func deviceKey(address netip.Addr) bpfRemPrefix {
	return prefixKey(netip.PrefixFrom(address, address.BitLen()))
}

func deviceValue(device flows.Device) bpfRemDevice {
	return bpfRemDevice{
		Mac:     bpfRemAddress{Words: wordsOf(device.MAC.Prefix().Addr())},
		Address: bpfRemAddress{Words: wordsOf(device.Address)},
	}
}

func (t *flowTable) SetDevices(devices map[netip.Addr]flows.Device) (err error) {
	trie := t.maps[bpfMapRemctlDevices]
	for address, device := range devices {
		if key := deviceKey(address); device != (flows.Device{}) {
			err = cmp.Or(err, trie.Put(&key, new(deviceValue(device))))
		} else if gone := trie.Delete(&key); !errors.Is(gone, ebpf.ErrKeyNotExist) {
			err = cmp.Or(err, gone)
		}
	}
	return err
}

func (t *flowTable) ReplaceDevices(devices map[netip.Addr]flows.Device) error {
	wanted := make(map[bpfRemPrefix]bpfRemDevice, len(devices))
	for address, device := range devices {
		wanted[deviceKey(address)] = deviceValue(device)
	}
	return replacePrefixes(t.maps[bpfMapRemctlDevices], wanted)
}

func (t *flowTable) Device(address netip.Addr) flows.Device {
	var device bpfRemDevice
	if t.maps[bpfMapRemctlDevices].Lookup(new(deviceKey(address)), &device) != nil {
		return flows.Device{}
	}
	mac, _ := flows.MACIn(netip.PrefixFrom(addressOf(device.Mac.Words), 128))
	return flows.Device{MAC: mac, Address: addressOf(device.Address.Words)}
}
