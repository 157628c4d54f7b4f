package manager_test

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/system/netnswatch"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

const ownNamespace = "/proc/thread-self/ns/net"

// holders take hold of the calling thread's network namespace, each in one way only.
var holders = map[string]func(*testing.T, *lab.Namespace) (release func()){
	"process": func(t *testing.T, _ *lab.Namespace) func() { return linger(t, "sh", "-c", "echo; exec sleep 60") },
	"thread": func(_ *testing.T, namespace *lab.Namespace) func() {
		inside, done := make(chan struct{}), make(chan struct{})
		go func() { _ = namespace.Do(func() error { close(inside); <-done; return nil }) }()
		<-inside
		return func() { close(done) }
	},
	"descriptor": func(t *testing.T, _ *lab.Namespace) func() {
		file, err := os.Open(ownNamespace)
		labtest.Check(t, err)
		return func() { _ = file.Close() }
	},
	"socket": func(t *testing.T, _ *lab.Namespace) func() {
		socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		labtest.Check(t, err)
		return func() { _ = unix.Close(socket) }
	},
	"mount": func(t *testing.T, _ *lab.Namespace) func() {
		path := mountPoint(t)
		labtest.Check(t, unix.Mount(ownNamespace, path, "", unix.MS_BIND, ""))
		return func() { _, _ = unix.Unmount(path, unix.MNT_DETACH), os.Remove(path) }
	},
	"mount that only another process sees": func(t *testing.T, _ *lab.Namespace) func() {
		return linger(t, "unshare", "--mount", "sh", "-ec",
			`mount --bind /proc/self/ns/net "$0"; exec unshare --net sh -c 'echo; exec sleep 60'`, mountPoint(t))
	},
}

func mountPoint(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "net")
	labtest.Check(t, os.WriteFile(path, nil, 0o600))
	return path
}

// linger starts a command, and returns when it has printed a line.
func linger(t *testing.T, name string, arguments ...string) (stop func()) {
	command := exec.Command(name, arguments...)
	output, err := command.StdoutPipe()
	labtest.Check(t, err)
	labtest.Check(t, command.Start())
	_, err = bufio.NewReader(output).ReadString('\n')
	labtest.Check(t, err)
	return func() { _, _ = command.Process.Kill(), command.Wait() }
}

// Each namespace has two pricers, which must not keep each other.
func TestPricersStayAsLongAsTheirNamespaceIsHeld(t *testing.T) {
	t.Parallel()
	labtest.NeedRoot(t)
	pricers := map[string][]int{}
	var releases []func()
	for name, hold := range holders {
		namespace, err := lab.NewNamespace()
		labtest.Check(t, err)
		labtest.Shell(t, namespace, addDevice)
		attach(t, namespace, device, outgoing)
		attach(t, namespace, "far", outgoing)
		pricers[name] = labtest.Pricers(t, namespace)
		labtest.Check(t, namespace.Do(func() error { releases = append(releases, hold(t, namespace)); return nil }))
		labtest.Check(t, namespace.Close())
	}

	time.Sleep(netnswatch.HolderInterval + time.Second)
	for name, pids := range pricers {
		if len(pids) != 2 || !labtest.IsPricer(pids[0]) || !labtest.IsPricer(pids[1]) {
			t.Errorf("pricers %v have left a namespace that a %s holds", pids, name)
		}
	}
	for _, release := range releases {
		release()
	}
	for name, pids := range pricers {
		for _, pid := range pids {
			if !netnswatch.SeesAllProcesses() && labtest.IsPricer(pid) { // in a container they stay on purpose
				labtest.Check(t, unix.Kill(pid, unix.SIGKILL))
			}
		}
		labtest.Eventually(t, "the pricers follow the "+name, func() bool {
			return !slices.ContainsFunc(pids, labtest.IsPricer)
		})
	}
}
