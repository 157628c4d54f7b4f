package manager

import (
	"encoding/binary"
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// monotonic reads the clock that the datapath uses.
func monotonic() time.Duration { return readClock(unix.CLOCK_MONOTONIC) }

func readClock(clock int32) time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(clock, &now) // fails only for a clock that does not exist
	return time.Duration(now.Nano())
}

// alarm sleeps in the kernel, where Go's timers would cost more than the pricing itself.
type alarm struct {
	epoll, bell int
	events      [16]unix.EpollEvent
	waiting     [1]unix.PollFd
	timeout     unix.Timespec
}

func newAlarm() (*alarm, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	bell, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, errors.Join(err, unix.Close(epoll))
	}
	a := &alarm{epoll: epoll, bell: bell, waiting: [1]unix.PollFd{{Fd: int32(epoll), Events: unix.POLLIN}}}
	if err := a.watch(bell); err != nil {
		return nil, errors.Join(err, a.close())
	}
	return a, nil
}

func (a *alarm) close() error { return errors.Join(unix.Close(a.bell), unix.Close(a.epoll)) }

// watch has each new edge on fd end a sleep.
func (a *alarm) watch(fd int) error {
	return unix.EpollCtl(a.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET})
}

func (a *alarm) unwatch(fd int) { _ = unix.EpollCtl(a.epoll, unix.EPOLL_CTL_DEL, fd, nil) }

// ring ends the present or the next sleep.
func (a *alarm) ring() { _, _ = unix.Write(a.bell, binary.NativeEndian.AppendUint64(nil, 1)) }

// sleep ends at the deadline or at an edge. It polls the
// epoll descriptor because epoll_wait counts in whole milliseconds.
func (a *alarm) sleep(deadline time.Duration) {
	a.timeout = unix.NsecToTimespec(int64(max(deadline-monotonic(), 0)))
	if ready, err := unix.Ppoll(a.waiting[:], &a.timeout, nil); err == nil && ready > 0 {
		_, _ = unix.EpollWait(a.epoll, a.events[:], 0)
	}
}
