// Package netifd asks OpenWrt's network daemon which device each logical network has.
package netifd

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"time"
)

const patience = 5 * time.Second

// Devices returns the device that carries each network's IP packets, such as pppoe-wan. It is "" for one that is down.
// Other systems than OpenWrt have no logical networks, and there each of the expected names is taken for a device.
func Devices(ctx context.Context, expected []string) (map[string]string, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var complaint strings.Builder
	command := exec.CommandContext(ctx, "ubus", "call", "network.interface", "dump")
	command.Stderr = &complaint
	text, err := command.Output()
	devices := map[string]string{}
	if errors.Is(err, exec.ErrNotFound) {
		for _, name := range expected {
			devices[name] = name
		}
		return devices, nil
	}
	var dump struct {
		Networks []struct {
			Name   string `json:"interface"`
			Device string `json:"l3_device"`
		} `json:"interface"`
	}
	if err == nil {
		err = json.Unmarshal(text, &dump)
	}
	if err != nil {
		return nil, fmt.Errorf("ask ubus for network.interface: %w: %s", err, strings.TrimSpace(complaint.String()))
	}
	for _, network := range dump.Networks {
		devices[network.Name] = network.Device
	}
	return devices, nil
}
