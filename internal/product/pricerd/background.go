package pricerd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/system/netnslock"
	"github.com/remctl/remctl/internal/product/system/netnswatch"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/loader"
)

// Command is the hidden command that must call RunBackground with its arguments.
const Command = "background-pricer"

const (
	startPatience = 20 * time.Second
	readyWord     = "ready"
)

// Spawn starts this program again as a background pricer, and returns once it is pricing.
// The two talk over a socket: the pricer waits until it has been made the owner, then reports.
func Spawn(ifindex int, handOver func(loader.Owner)) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	// Whatever our caller left open, a pipe or a lock, must not live on in the pricer.
	_ = unix.CloseRange(3, math.MaxUint32, unix.CLOSE_RANGE_CLOEXEC)
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	_ = unix.SetNonblock(pair[0], true) // for the deadline
	ours, theirs := os.NewFile(uintptr(pair[0]), "pricer"), os.NewFile(uintptr(pair[1]), "attach")
	defer ours.Close()

	token := proc.NewToken()
	child := exec.Command(program, Command, strconv.Itoa(ifindex), strconv.FormatUint(token, 16))
	child.Dir, child.ExtraFiles = "/", []*os.File{theirs}
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := errors.Join(child.Start(), theirs.Close()); err != nil {
		return err
	}
	owner, err := proc.NewOwner(proc.Background, child.Process.Pid, token)
	go func() { _ = child.Wait() }()
	if err == nil {
		handOver(owner)
		err = awaitReady(ours)
	}
	if err != nil {
		_ = child.Process.Kill()
	}
	return err
}

func awaitReady(socket *os.File) error {
	_ = socket.SetDeadline(time.Now().Add(startPatience))
	if _, err := socket.Write([]byte{0}); err != nil {
		return err
	}
	report, err := io.ReadAll(socket)
	switch {
	case string(report) == readyWord:
		return nil
	case len(report) > 0:
		return errors.New(string(report))
	}
	return errors.Join(errors.New("the pricer ended or stalled before it was ready"), err)
}

// RunBackground is the life of the process that Spawn starts. open makes its Pricer from a token.
func RunBackground(ctx context.Context, arguments []string, open func(proc.Kind, uint64) (*Pricer, error)) error {
	var ifindex int
	var token uint64
	_, badArguments := fmt.Sscanf(strings.Join(arguments, " "), "%d %x", &ifindex, &token)
	if _, noSocket := unix.Getsockname(3); badArguments != nil || noSocket != nil {
		return errors.New("this command is for remctl's own use; run `remctl attach`")
	}
	parent := os.NewFile(3, "attach")
	_, _ = parent.Read(make([]byte, 1)) // if the parent dies first, the token tells what to do
	report := func(text string) {
		_, _ = parent.WriteString(text)
		_ = parent.Close()
	}

	runtime.GOMAXPROCS(1) // with more, each wake-up starts a second thread looking for work
	pricer, err := open(proc.Background, token)
	if err != nil {
		report(err.Error())
		return err
	}
	defer pricer.Close()
	pricer.Log = systemLog()
	// A repair cannot succeed yet, since attach holds the lock. The next check makes it.
	err = pricer.refresh(ifindex)
	if len(pricer.Owned()) == 0 || (err != nil && !errors.Is(err, netnslock.ErrBusy)) {
		err = cmp.Or(err, errors.New("the interface or its filter has just been removed"))
		report(err.Error())
		return err
	}
	ctx, cancel := netnswatch.UntilAbandoned(ctx, Command)
	defer cancel()
	pricer.Run(ctx, func() { report(readyWord) })
	return nil
}
