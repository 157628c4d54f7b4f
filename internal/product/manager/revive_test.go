package manager_test

import (
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/loader"
)

// signalPricer returns once the signal has had its effect on the status.
func signalPricer(t testing.TB, namespace *lab.Namespace, signal unix.Signal) (pid int) {
	t.Helper()
	pid = int(egress(t, namespace).PricerPID)
	if !labtest.IsPricer(pid) {
		t.Fatalf("process %d is no pricer", pid)
	}
	labtest.Check(t, unix.Kill(pid, signal))
	labtest.Eventually(t, "the status follows the signal", func() bool {
		return (egress(t, namespace).State == status.Active) == (signal == unix.SIGCONT)
	})
	return pid
}

var flowBlind = settings.Values{"rate": "1mbit", "fair": "false"}

// flooded returns a router whose price has been driven high.
func flooded(t *testing.T) (*lab.Namespace, *lab.Stream) {
	network := labtest.Network(t, lab.Config{})
	attach(t, network.Router(), device, flowBlind)
	stream := labtest.Stream(t, network, lab.UDP{Rate: 2 * units.Mbit, ECT: true})
	labtest.Eventually(t, "the price is high", func() bool { return egress(t, network.Router()).Probability > 0.5 })
	return network.Router(), stream
}

func signals(s status.Status) uint64 { return s.Marked + s.Dropped }

func TestLostPricerFailsOpenUntilAttach(t *testing.T) {
	t.Parallel()
	for _, signal := range []unix.Signal{unix.SIGKILL, unix.SIGSTOP} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			router, stream := flooded(t)
			attached := labtest.Snapshot(t, router)
			pid := signalPricer(t, router, signal)
			time.Sleep(time.Second)
			stream.Take()
			before := egress(t, router)
			time.Sleep(300 * time.Millisecond)
			after, arrived := egress(t, router), stream.Take()
			if signals(after) != signals(before) || arrived.Received == 0 {
				t.Errorf("a second later there were %d signals, and %d packets arrived",
					signals(after)-signals(before), arrived.Received)
			}
			if after.State != status.Stale || after.Price != 0 ||
				!strings.Contains(after.Problem, "`remctl attach --rate=1mbit --fair=false out`") {
				t.Errorf("status is %+v", after)
			}

			attach(t, router, device, flowBlind)
			expectActive(t, router, device)
			labtest.ExpectSnapshot(t, router, attached, 1)
			if labtest.IsPricer(pid) {
				t.Error("the old pricer lives on")
			}
			labtest.Eventually(t, "marking resumes", func() bool { return signals(egress(t, router)) > signals(after) })
		})
	}
}

// The law rem-rate reads arrivals off the counters, so a step back would look like four billion packets.
func TestResetCountersCauseNoSpike(t *testing.T) {
	t.Parallel()
	network := labtest.Network(t, lab.Config{})
	router := network.Router()
	labtest.Shell(t, router, addFIFO)
	attach(t, router, device, settings.Values{"law": "rem-rate", "capacity": "10mbit", "fair": "false"})
	labtest.Stream(t, network, lab.UDP{Rate: units.Mbit})
	for _, handle := range []string{"2:", "1:"} {
		sent := egress(t, router).Packets
		labtest.Eventually(t, "packets pass", func() bool { return egress(t, router).Packets > sent+20 })
		labtest.Shell(t, router, "tc qdisc replace dev out root handle "+handle+" tbf rate 10mbit burst 5k limit 250k")
	}
	if report := egress(t, router); report.State != status.Active || report.Probability > 0.01 || signals(report) > 0 {
		t.Errorf("status is %+v", report)
	}
}

func TestDetachEndsAStoppedPricer(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice)
	attach(t, namespace, device, bothWays)
	pid := signalPricer(t, namespace, unix.SIGSTOP)
	if detach(t, namespace, device); labtest.IsPricer(pid) {
		t.Error("the pricer lives on")
	}
}

func TestReusedPIDIsNotSignalled(t *testing.T) {
	t.Parallel()
	bystander := exec.Command("sleep", "60")
	labtest.Check(t, bystander.Start())
	defer func() {
		_ = bystander.Process.Signal(unix.SIGTERM)
		expectError(t, bystander.Wait(), "signal: terminated")
	}()
	namespace := labtest.Namespace(t, addDevice)
	time.Sleep(20 * time.Millisecond) // start times count in ticks of 10 ms
	attach(t, namespace, device, outgoing)
	datapath := datapathOf(t, namespace)
	passPIDOn := func() {
		signalPricer(t, namespace, unix.SIGKILL)
		owner := datapath.Owner()
		datapath.SetOwner(loader.Owner{
			Token: owner.Token, Kind: owner.Kind, PID: uint32(bystander.Process.Pid), PIDNamespace: owner.PIDNamespace,
			Started: owner.Started,
		})
		if report := egress(t, namespace); report.State != status.Stale {
			t.Errorf("the bystander passes for a pricer: %+v", report)
		}
	}
	passPIDOn()
	attach(t, namespace, device, outgoing)
	passPIDOn()
	detach(t, namespace, device)
}
