//go:build vm

package vmtest

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

// The datapath sends a copy in the place of a packet that still belongs to a socket inside its tunnel.
func TestTunnelFromLocalSocketPassesOnce(t *testing.T) {
	const packets, size = 20, 777
	for _, d := range devices {
		t.Run(d.name, func(t *testing.T) {
			p, managed := newPair(t, d.build), cmp.Or(d.managed, top)
			for end := range p {
				p.shell(t, end, fmt.Sprintf("ip link add inner type vxlan id 1 dstport 4789 remote %s",
					topAddress(1-end, false)), fmt.Sprintf("ip address add 10.2.0.%d/24 dev inner", end+1),
					"ip link set inner up")
			}
			p.shell(t, 0, fmt.Sprintf(`nft 'table netdev wall { counter seen {}; chain leave {
				type filter hook egress device %s priority 0; meta length > %d counter name seen; }; }'`,
				managed, size))
			datapath := attachUnpriced(t, p[0], managed)[0]

			to := &unix.SockaddrInet4{Addr: [4]byte{10, 2, 0, 2}, Port: 9}
			in := socket(t, p[1], unix.AF_INET, unix.SOCK_DGRAM, 0)
			out := socket(t, p[0], unix.AF_INET, unix.SOCK_DGRAM, 0)
			labtest.Check(t, unix.SetsockoptTimeval(in, unix.SOL_SOCKET, unix.SO_RCVTIMEO,
				new(unix.NsecToTimeval(int64(10*time.Second)))))
			labtest.Check(t, unix.Bind(in, to))
			labtest.Check(t, unix.Connect(out, to))
			for packet := range packets {
				send(t, sender{fd: out, level: unix.IPPROTO_IP, class: unix.IP_TOS, to: to}, notECT, size+packet)
				if got := receive(t, in).size; got != size+packet {
					t.Fatalf("packet %d arrived in the place of packet %d", got-size, packet)
				}
			}
			listing := labtest.Shell(t, p[0], "nft list counter netdev wall seen")
			if !strings.Contains(listing, fmt.Sprintf("packets %d ", packets)) {
				t.Errorf("the egress chain should have seen %d packets:\n%s", packets, listing)
			}
			counters, err := datapath.Counters()
			labtest.Check(t, err)
			if counters.Bytes < packets*size || counters.Bytes >= 2*packets*size {
				t.Errorf("the datapath counted %d bytes for %d packets of %d", counters.Bytes, packets, size)
			}
		})
	}
}
