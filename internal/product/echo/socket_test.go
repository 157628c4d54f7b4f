package echo

import "testing"

func TestEthernetPadsNoProbe(t *testing.T) {
	const ethernet, ipv4, udp = 14, 20, 8
	const shortestFrame = 64 // as some switches pad one that had a VLAN tag
	for kind, headers := range map[transport]int{{}: ethernet + ipv4, {udp: true}: ethernet + ipv4 + udp} {
		if size := headers + len(kind.appendProbe(nil, 1, 1)); size < shortestFrame {
			t.Errorf("%+v makes a frame of %d bytes", kind, size)
		}
	}
}
