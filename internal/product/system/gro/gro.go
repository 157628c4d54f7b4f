// Package gro finds the devices that have rx-gro-list on, under which each segment of a packet keeps its own header.
package gro

import (
	"runtime"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/tcctl"
)

// From linux/ethtool.h.
const (
	featureStrings = 4 // ETH_SS_FEATURES
	stringSize     = 32
	mostFeatures   = 256 // the kernel has 64
)

// withoutGRO are kinds of device that only pass on what another has received. A provider has thousands of them.
var withoutGRO = []string{"ppp", "ifb", "vlan", "bridge", "dummy"}

// Listing returns the names of the links that have rx-gro-list on.
func Listing(links []tcctl.LinkDetails) (names []string) {
	socket, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil
	}
	defer func() { _ = unix.Close(socket) }()
	bit := -1
	for _, link := range links {
		if slices.Contains(withoutGRO, link.Kind) {
			continue
		}
		if bit < 0 {
			bit = findFeature(socket, link.Name, "rx-gro-list")
		}
		if bit >= 0 && isActive(socket, link.Name, bit) {
			names = append(names, link.Name)
		}
	}
	return names
}

// findFeature returns the bit that this kernel gives a feature, or -1.
func findFeature(socket int, device, feature string) int {
	request := &struct {
		command, set, count uint32
		names               [mostFeatures][stringSize]byte
	}{command: unix.ETHTOOL_GSTRINGS, set: featureStrings}
	ethtool(socket, device, unsafe.Pointer(request))
	return slices.IndexFunc(request.names[:], func(name [stringSize]byte) bool {
		return unix.ByteSliceToString(name[:]) == feature
	})
}

func isActive(socket int, device string, bit int) bool {
	request := &struct {
		command, count uint32
		blocks         [mostFeatures / 32]struct{ _, _, active, _ uint32 }
	}{command: unix.ETHTOOL_GFEATURES, count: mostFeatures / 32}
	ethtool(socket, device, unsafe.Pointer(request))
	return request.blocks[bit/32].active>>(bit%32)&1 != 0
}

// ethtool leaves the request as it is if it fails, as when the device has gone.
func ethtool(socket int, device string, request unsafe.Pointer) {
	ifreq := &struct {
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [16]byte
	}{data: request}
	copy(ifreq.name[:], device)
	_, _, _ = unix.Syscall(unix.SYS_IOCTL, uintptr(socket), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(ifreq)))
	runtime.KeepAlive(ifreq)
}
