package vmtest

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

const oneDevice = "ip link add wan up type veth peer name lan"

// executable returns the remctl that make has built, or builds one.
func executable(t *testing.T) string {
	if built := os.Getenv("REMCTL_BINARY"); built != "" {
		return built
	}
	built := filepath.Join(t.TempDir(), "remctl")
	labtest.Check(t, exec.Command("go", "build", "-o", built, "../cmd/remctl").Run())
	return built
}

// checkRefused runs attach from a thread that restrict has changed, and wants an error with these words.
func checkRefused(t *testing.T, words string, restrict func() error) {
	const state = "ip -br link | cut -d' ' -f1; tc qdisc show; tc filter show dev wan egress; " +
		"tc filter show dev wan ingress"
	node := labtest.Namespace(t, oneDevice)
	before, remctl := labtest.Shell(t, node, state), executable(t)
	var output []byte
	ended := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked: the thread ends, and the restriction with it
		ended <- node.Do(func() (err error) {
			if err = restrict(); err == nil {
				output, err = exec.Command(remctl, "attach", "wan", "--rate=1mbit",
					"--ingress-rate=1mbit").CombinedOutput()
			}
			return err
		})
	}()
	err := <-ended
	exit, exited := errors.AsType[*exec.ExitError](err)
	if !exited || exit.ExitCode() != 1 || !strings.Contains(string(output), words) {
		t.Errorf("%v: %s\nwant exit status 1 and %q", err, output, words)
	}
	if after := labtest.Shell(t, node, state); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

// A filter on this test's own child answers as a kernel without the system call does.
func TestKernelWithoutBPFIsNamed(t *testing.T) {
	checkRefused(t, "CONFIG_BPF_SYSCALL", func() error {
		filter := []unix.SockFilter{
			{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS},
			{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_BPF, Jf: 1},
			{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(unix.ENOSYS)},
			{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
		}
		program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
		_, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(program)))
		if errno != 0 {
			return errno
		}
		return nil
	})
}

func TestMissingPrivilegeIsNamed(t *testing.T) {
	checkRefused(t, "CAP_NET_ADMIN", func() error {
		return unix.Prctl(unix.PR_CAPBSET_DROP, unix.CAP_NET_ADMIN, 0, 0, 0)
	})
}

// checkAutomaticShaper asks tc whether there is an fq.
func checkAutomaticShaper(t *testing.T) settings.Shaper {
	node := labtest.Namespace(t, oneDevice)
	want := settings.Shaper(strings.TrimSpace(labtest.Shell(t, node,
		"tc qdisc add dev lan root fq 2>/dev/null && tc qdisc delete dev lan root && echo edt || echo htb")))
	if want == settings.ShaperHTB {
		checkEDTRefused(t, node)
	}
	labtest.REM(t, node, "wan", settings.Values{settings.Rate: "1mbit"})
	if got := labtest.Status(t, node, "wan")[0].Shaper; got != want {
		t.Errorf("the shaper is %s, want %s", got, want)
	}
	return want
}

func checkEDTRefused(t *testing.T, node *lab.Namespace) {
	detach, err := node.REM("wan", settings.Values{settings.Rate: "1mbit", "shaper": "edt"})
	if err == nil {
		labtest.Check(t, detach())
	}
	if err == nil || !strings.Contains(err.Error(), "CONFIG_NET_SCH_FQ") {
		t.Errorf("shaper edt without fq: %v", err)
	}
}

func TestAutomaticShaperFollowsTheKernel(t *testing.T) { checkAutomaticShaper(t) }
