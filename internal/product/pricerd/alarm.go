package pricerd

import (
	"encoding/binary"
	"errors"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/system/proc"
)

// alarm is a sleep that costs one wake-up of one thread. Go's timers, and any system call that
// is announced to its scheduler, wake the runtime's monitor too, which costs more than the pricing.
// So it waits in Go's poller for an epoll descriptor that holds a timer, and makes raw calls.
type alarm struct {
	epoll, timer, wakeUp int
	file                 *os.File // epoll, in Go's poller
	poller               syscall.RawConn
	hasRung              func(uintptr) bool
	events               [16]unix.EpollEvent
	hasInput             bool // something but the timer has had an edge
}

func newAlarm() (_ *alarm, err error) {
	a := &alarm{}
	if a.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, err
	}
	var timerErr, wakeUpErr, pollerErr error
	a.timer, timerErr = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC)
	a.wakeUp, wakeUpErr = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	err = unix.SetNonblock(a.epoll, true)
	a.file = os.NewFile(uintptr(a.epoll), "alarm")
	a.poller, pollerErr = a.file.SyscallConn()
	a.hasRung = func(epoll uintptr) bool {
		count, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, epoll,
			uintptr(unsafe.Pointer(&a.events)), uintptr(len(a.events)), 0, 0, 0)
		a.hasInput = a.hasInput || count > 1 || (count == 1 && int(a.events[0].Fd) != a.timer)
		return errno != 0 || count > 0
	}
	if err := errors.Join(err, timerErr, wakeUpErr, pollerErr, a.watch(a.timer), a.watch(a.wakeUp)); err != nil {
		_ = a.close()
		return nil, err
	}
	return a, nil
}

func (a *alarm) close() error {
	return errors.Join(unix.Close(a.timer), unix.Close(a.wakeUp), a.file.Close())
}

// watch has each new edge on fd end a sleep.
func (a *alarm) watch(fd int) error {
	event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: int32(fd)}
	return unix.EpollCtl(a.epoll, unix.EPOLL_CTL_ADD, fd, &event)
}

// takeInput reports whether a watched descriptor may have had input since the last call.
func (a *alarm) takeInput() (had bool) {
	had, a.hasInput = a.hasInput, false
	return had
}

func (a *alarm) unwatch(fd int) { _ = unix.EpollCtl(a.epoll, unix.EPOLL_CTL_DEL, fd, nil) }

// ring ends the present or the next sleep.
func (a *alarm) ring() { _, _ = unix.Write(a.wakeUp, binary.NativeEndian.AppendUint64(nil, 1)) }

// sleep ends at the deadline or at an edge.
func (a *alarm) sleep(deadline time.Duration) {
	if deadline <= proc.Monotonic() {
		return
	}
	setting := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(deadline))}
	_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, uintptr(a.timer), unix.TFD_TIMER_ABSTIME,
		uintptr(unsafe.Pointer(&setting)), 0, 0, 0)
	_ = a.poller.Read(a.hasRung) // fails only after close
}
