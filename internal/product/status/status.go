// Package status defines the report on one direction of one interface.
package status

import (
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// State says whether REM is at work.
type State string

// The states.
const (
	Active State = "active"
	Stale  State = "stale"
)

// Status describes one direction of one interface. Its JSON keys are a promise to scripts.
type Status struct {
	Interface string             `json:"interface"`
	Direction settings.Direction `json:"direction"`
	State     State              `json:"state"`
	Problem   string             `json:"problem,omitempty"`  // why it is stale, and the remedy
	Nftables  string             `json:"nftables,omitempty"` // what the shaping of incoming traffic means for it
	PricerPID uint32             `json:"pricer_pid"`

	Law        string           `json:"law"`
	Shaper     settings.Shaper  `json:"shaper"`
	Qdisc      string           `json:"qdisc"`
	Rate       units.Rate       `json:"rate_bps"` // the shaper's, or else as measured
	TargetMS   float64          `json:"target_ms"`
	PeriodMS   float64          `json:"period_ms"`
	Phi        float64          `json:"phi"`
	ECN        bool             `json:"ecn"`
	Fair       bool             `json:"fair"`
	Marking    settings.Marking `json:"marking"`
	LimitBytes units.Bytes      `json:"limit_bytes"`
	Settings   settings.Values  `json:"settings"` // as given

	Price              float64     `json:"price"`
	Probability        float64     `json:"probability"`
	BacklogBytes       units.Bytes `json:"backlog_bytes"`
	BacklogPackets     uint32      `json:"backlog_packets"`
	DelayMS            float64     `json:"delay_ms"`
	DeviceIsBottleneck bool        `json:"device_is_bottleneck"` // it sends more slowly than the shaper, or not at all

	Packets    uint64 `json:"packets"`
	Bytes      uint64 `json:"bytes"`
	Marked     uint64 `json:"marked"`
	Dropped    uint64 `json:"dropped"` // early, Policed included
	Overflowed uint64 `json:"overflowed"`
	Limited    uint64 `json:"limited"` // dropped at the limit of a host or group
	Policed    uint64 `json:"policed"`
	Light      uint64 `json:"light"`

	Line
	Sharing

	Outdated   bool        `json:"-"` // an earlier release attached it
	PacketSize units.Bytes `json:"-"` // as measured
	Device     int         `json:"-"` // the index of the device that has the queue
}
