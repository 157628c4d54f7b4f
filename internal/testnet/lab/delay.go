package lab

import (
	"errors"
	"fmt"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// OpenTun adds a tun device, brings it up, and returns its non-blocking descriptor.
func (n *Namespace) OpenTun(name string) (fd int, err error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return -1, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	err = n.Do(func() error {
		fd, err = unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		return err
	})
	if err != nil {
		return -1, fmt.Errorf("open /dev/net/tun (CONFIG_TUN): %w", err)
	}
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		return -1, errors.Join(err, unix.Close(fd))
	}
	link, err := n.Netlink.LinkByName(name)
	if err == nil {
		err = errors.Join(n.Netlink.LinkSetTxQLen(link, 20000), n.Netlink.LinkSetUp(link))
	}
	if err != nil {
		return -1, errors.Join(err, unix.Close(fd))
	}
	return fd, nil
}

// delayLine stands in for netem, which not every kernel has: it holds each
// packet in user space between two tun devices.
type delayLine struct {
	from, to int
	delay    time.Duration
	stalls   *Stalls
	held     []heldPacket
	buffer   [2048]byte
}

type heldPacket struct {
	due  time.Time
	data []byte
}

func newDelayLine(from, to *Namespace, name string, delay time.Duration, stalls *Stalls) (_ *worker, err error) {
	line := &delayLine{delay: delay, stalls: stalls}
	if line.from, err = from.OpenTun(name); err != nil {
		return nil, err
	}
	if line.to, err = to.OpenTun(name); err != nil {
		return nil, errors.Join(err, unix.Close(line.from))
	}
	// A real-time thread can spin in Go's runtime, for up to a second, on a thread that it keeps off its CPU.
	// With a second CPU that thread can move.
	punctual := stalls == nil && runtime.NumCPU() > 1
	return startWorker(line.step, func() { _ = errors.Join(unix.Close(line.from), unix.Close(line.to)) }, punctual), nil
}

func (l *delayLine) step() {
	// One packet each way per turn, so that neither direction delays the other.
	size, err := unix.Read(l.from, l.buffer[:])
	now := time.Now()
	l.stalls.absorb(l.held, now)
	if err == nil {
		l.held = append(l.held, heldPacket{due: now.Add(l.delay), data: append([]byte(nil), l.buffer[:size]...)})
	}
	pause := pollInterval
	if len(l.held) > 0 {
		pause = l.held[0].due.Sub(now)
	}
	if pause <= 0 {
		_, _ = unix.Write(l.to, l.held[0].data) // a lost packet is the network's privilege
		l.held = l.held[1:]
	} else if err != nil {
		wait(pause, unix.PollFd{Fd: int32(l.from), Events: unix.POLLIN})
	}
}
