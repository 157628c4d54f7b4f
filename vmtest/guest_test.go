//go:build vm

package vmtest

import (
	"crypto/ecdh"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

const (
	vlan    = "ip link add link wire name top type vlan id 7"
	stacked = "ip link add link wire name mid type vlan proto 802.1ad id 7; ip link set mid up; " +
		"ip link add link mid name top type vlan id 8"
	bond = "ip link add top type bond mode balance-xor; ip link set wire down master top"
)

var (
	devices = slices.Concat(commonDevices, []device{
		{name: "VLAN", build: byShell(vlan)},
		{name: "under VLAN", build: byShell(vlan), managed: wire},
		{name: "under stacked VLAN", build: byShell(stacked), managed: wire, wrapped: true},
		{name: "bond", build: byShell(bond)},
		{name: "ipip", build: byShell("ip link add top type ipip local $HERE remote $THERE"), onlyIPv4: true},
		{name: "GRE", build: byShell("ip link add top type gre local $HERE remote $THERE")},
		{name: "WireGuard", build: wireGuard},
		{name: "PPP", build: pppoe},
		{name: "under PPPoE in VLAN", build: pppoe, managed: wire, wrapped: true},
	})
)

func wireGuard(t *testing.T, p pair) {
	var private, public [2]string
	for end := range p {
		key, err := ecdh.X25519().GenerateKey(rand.Reader)
		labtest.Check(t, err)
		private[end], public[end] = base64.StdEncoding.EncodeToString(key.Bytes()),
			base64.StdEncoding.EncodeToString(key.PublicKey().Bytes())
	}
	for end := range p {
		p.shell(t, end, fmt.Sprintf("ip link add top type wireguard; "+
			"echo %s | wg set top listen-port 51820 private-key /proc/self/fd/0 "+
			"peer %s endpoint $THERE:51820 allowed-ips 0.0.0.0/0,::/0", private[end], public[1-end]))
	}
}

// pppoe joins the ends by a session inside a VLAN. Both know its number, so there is nothing to negotiate.
func pppoe(t *testing.T, p pair) {
	const session, protocolOE = 1, 0
	for end, node := range p {
		p.shell(t, end, "modprobe pppoe; ip link add link wire name mid up type vlan id 7")
		labtest.Check(t, node.Do(func() error {
			open := func(fd int, err error) int {
				labtest.Check(t, err)
				t.Cleanup(func() { _ = unix.Close(fd) })
				return fd
			}
			socket := open(unix.Socket(unix.AF_PPPOX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, protocolOE))
			labtest.Check(t, unix.Connect(socket, &unix.SockaddrPPPoE{
				SID: session, Remote: hardwareAddress(1 - end), Dev: "mid",
			}))
			number, err := unix.IoctlGetUint32(socket, unix.PPPIOCGCHAN)
			labtest.Check(t, err)
			channel, unit := open(unix.Open("/dev/ppp", unix.O_RDWR|unix.O_CLOEXEC, 0)),
				open(unix.Open("/dev/ppp", unix.O_RDWR|unix.O_CLOEXEC, 0))
			labtest.Check(t, unix.IoctlSetPointerInt(channel, unix.PPPIOCATTCHAN, int(number)))
			first := new(int32)
			labtest.Check(t, ioctl(unit, unix.PPPIOCNEWUNIT, unsafe.Pointer(first)))
			return unix.IoctlSetPointerInt(channel, unix.PPPIOCCONNECT, int(*first))
		}))
		p.shell(t, end, "ip link set ppp0 name top")
	}
}

func ioctl(fd int, request uintptr, argument unsafe.Pointer) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(argument)); errno != 0 {
		return errno
	}
	return nil
}

// The simulator has no bonds, and only one CPU. A slow machine can only lower the rate, so the upper bound is tight.
func TestBondHoldsTheRateInTotal(t *testing.T) {
	const rate, floods = 2 * units.Mbit, 6
	network := labtest.Network(t, lab.Config{})
	labtest.Shell(t, network.Router(), "ip link set out down", "ip link set out name first", "ip address flush first",
		"ip link add out type bond mode balance-xor", "ip link set first master out", "ip link set out up",
		"ip address add 10.0.2.1/24 dev out")
	labtest.REM(t, network.Router(), lab.Out, shaped(rate).With(map[string]string{"fair": "false", "limit": "200ms"}))
	var streams []*lab.Stream
	start := time.Now()
	for range floods {
		streams = append(streams, labtest.Stream(t, network, lab.UDP{Rate: 2 * rate / floods, ECT: true}))
	}
	var arrived units.Bytes
	labtest.Eventually(t, "three seconds' worth has arrived", func() bool {
		time.Sleep(100 * time.Millisecond)
		for _, stream := range streams {
			arrived += stream.Take().Bytes
		}
		return arrived > rate.Bytes(3*time.Second)
	})
	if got := units.RateOf(arrived, time.Since(start)); got > 1.02*rate {
		t.Errorf("the bond carried %s", got)
	}
	if s := labtest.Status(t, network.Router(), lab.Out)[0]; s.Overflowed+s.Dropped == 0 {
		t.Errorf("the floods never filled the queue: %+v", s)
	}
}

// A flowtable that lists the port under a PPPoE session sends past the PPP device.
func TestFlowtableUnderPPPoEIsWarnedOf(t *testing.T) {
	p := newPair(t, pppoe)
	warnings := func() (found []string) {
		labtest.Check(t, p[0].Manage(func(m *manager.Manager) error {
			idle, err := manager.NewPricer(proc.Foreground)
			labtest.Check(t, err)
			defer idle.Close()
			outcome, err := m.Attach(top, shaped(units.Mbit), manager.Options{Pricer: idle})
			found = outcome.Warnings
			return err
		}))
		return found
	}
	if found := warnings(); len(found) > 0 {
		t.Errorf("without a flowtable: %q", found)
	}
	p.shell(t, 0, `nft 'table inet wall { flowtable fast { hook ingress priority 0; devices = { wire }; }; }'`)
	if found := strings.Join(warnings(), "\n"); !strings.Contains(found, "attach to wire instead") {
		t.Errorf("with a flowtable on the port: %q", found)
	}
}
