package service

import (
	"context"
	"maps"
	"syscall"

	"github.com/remctl/remctl/internal/product/system/netifd"
)

// networkSignal says that a logical network has changed. The kernel's events come before netifd knows the device.
const networkSignal = syscall.SIGUSR1

// followNetworks moves to the devices that OpenWrt's logical networks have now.
func (s *service) followNetworks(ctx context.Context) {
	before := s.devices
	if s.locateNetworks(ctx); !maps.Equal(before, s.devices) {
		s.visitEach(ctx, s.list())
	}
}

// locateNetworks works out the configuration in force. While netifd does not answer, each network keeps its device.
func (s *service) locateNetworks(ctx context.Context) {
	if networks := s.written.Networks(); len(networks) > 0 {
		switch known, err := netifd.Devices(ctx, networks); {
		case err == nil:
			s.noteDevices(networks, known)
		case ctx.Err() == nil:
			s.log.Error("cannot look up the logical networks", "error", err)
		}
	}
	s.config = s.written.OnDevices(s.devices)
}

// noteDevices keeps the device of each configured network, and logs what has changed.
func (s *service) noteDevices(networks []string, known map[string]string) {
	devices, firstOn := map[string]string{}, map[string]string{}
	for _, name := range networks {
		device, exists := known[name]
		before, seen := s.devices[name]
		switch log := s.log.With("network", name); {
		case seen && device == before:
		case !exists:
			log.Warn("waiting for it to appear", "cause", "there is no such network; name a device with option device")
		case device == "":
			log.Info("waiting for it to come up")
		case firstOn[device] != "":
			log.Warn("its settings are not used", "cause", "network "+firstOn[device]+" has the same device")
		default:
			log.Info("found", "interface", device)
		}
		if devices[name] = device; firstOn[device] == "" {
			firstOn[device] = name
		}
	}
	s.devices = devices
}
