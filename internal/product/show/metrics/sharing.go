package metrics

import "github.com/remctl/remctl/internal/product/status"

// appendSharing adds the metrics of classes.
func appendSharing(all []sample, s status.Sharing, link []label) []sample {
	labels := link
	add := func(name, help string, value uint64) {
		all = append(all, sample{name, help, counter, labels, float64(value)})
	}
	add("remctl_l4s_packets_total", "L4S packets offered to the queue.", s.L4SPackets)
	add("remctl_l4s_marked_packets_total", "L4S packets marked with ECN.", s.L4SMarked)
	for _, class := range s.Classes {
		labels = append([]label{{"class", class.Name}}, link...)
		add("remctl_class_packets_total", "Packets offered in a class.", class.Packets)
		add("remctl_class_bytes_total", "Bytes offered in a class.", class.Bytes)
		add("remctl_class_marked_packets_total", "Packets of a class marked with ECN.", class.Marked)
		add("remctl_class_dropped_packets_total", "Packets of a class that were dropped.", class.Dropped)
	}
	return all
}
