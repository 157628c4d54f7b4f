package metrics

import "github.com/remctl/remctl/internal/product/status"

// series is one metric of each interface and direction. Its name is a promise to users.
type series struct {
	name, help string
	kind       kind
	value      func(*status.Status) float64
}

func allSeries() []series {
	type report = *status.Status
	return []series{
		{"remctl_active", "1 if REM is at work, 0 if it is stale.", gauge,
			func(s report) float64 { return oneIf(s.State == status.Active) }},
		{"remctl_device_is_bottleneck", "1 if the device is stalled, or slower than the shaper.", gauge,
			func(s report) float64 { return oneIf(s.DeviceIsBottleneck) }},
		{"remctl_price", "The congestion price.", gauge,
			func(s report) float64 { return s.Price }},
		{"remctl_probability", "The probability that a packet is marked or dropped early.", gauge,
			func(s report) float64 { return s.Probability }},
		{"remctl_backlog_bytes", "Bytes in the queue.", gauge,
			func(s report) float64 { return float64(s.BacklogBytes) }},
		{"remctl_backlog_packets", "Packets in the queue.", gauge,
			func(s report) float64 { return float64(s.BacklogPackets) }},
		{"remctl_delay_seconds", "The time that the backlog takes to drain.", gauge,
			func(s report) float64 { return s.DelayMS / 1e3 }},
		{"remctl_target_seconds", "The delay aimed for.", gauge,
			func(s report) float64 { return s.TargetMS / 1e3 }},
		{"remctl_rate_bytes_per_second", "The shaper's rate, or else the link's as measured.", gauge,
			func(s report) float64 { return float64(s.Rate) / 8 }},
		{"remctl_packets_total", "Packets offered to the queue.", counter,
			func(s report) float64 { return float64(s.Packets) }},
		{"remctl_bytes_total", "Bytes offered to the queue.", counter,
			func(s report) float64 { return float64(s.Bytes) }},
		{"remctl_marked_packets_total", "Packets marked with ECN.", counter,
			func(s report) float64 { return float64(s.Marked) }},
		{"remctl_dropped_packets_total", "Packets dropped early, policed ones included.", counter,
			func(s report) float64 { return float64(s.Dropped) }},
		{"remctl_policed_packets_total", "Packets dropped because their flow is unresponsive.", counter,
			func(s report) float64 { return float64(s.Policed) }},
		{"remctl_limited_packets_total", "Packets dropped at the limit of a host or group.", counter,
			func(s report) float64 { return float64(s.Limited) }},
		{"remctl_overflowed_packets_total", "Packets dropped by the full queue.", counter,
			func(s report) float64 { return float64(s.Overflowed) }},
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
