package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// metricsAddress is on the loopback of each test's own namespace.
const metricsAddress = "127.0.0.1:9757"

// daemon is a running `remctl run`.
type daemon struct {
	*process
	t         testing.TB
	namespace *lab.Namespace
	path      string
	notices   *net.UnixConn // stands in for systemd
}

// startDaemon returns once the service has said that it is ready.
func startDaemon(t testing.TB, namespace *lab.Namespace, config string) *daemon {
	t.Helper()
	folder := t.TempDir()
	d := &daemon{t: t, namespace: namespace, path: filepath.Join(folder, "config.toml")}
	socket := filepath.Join(folder, "n")
	var err error
	d.notices, err = net.ListenUnixgram("unixgram", &net.UnixAddr{Name: socket})
	labtest.Check(t, err)
	labtest.Check(t, os.WriteFile(d.path, []byte(config), 0o600))
	command := remctlCommand(t, "run", "--config", d.path)
	command.Env = append(command.Env, "NOTIFY_SOCKET="+socket, "WATCHDOG_USEC=4000000")
	d.process = startProcess(t, namespace, command)
	t.Cleanup(func() {
		_ = d.notices.Close()
		if t.Failed() {
			t.Log(d.stderr.String())
		}
		if d.Process.Signal(syscall.SIGTERM) == nil && d.Process.Signal(syscall.SIGCONT) == nil {
			_ = d.Wait()
		}
	})
	d.awaitNotice("READY=1")
	return d
}

func (d *daemon) awaitNotice(prefix string) {
	d.t.Helper()
	labtest.Check(d.t, d.notices.SetDeadline(time.Now().Add(3*time.Minute)))
	for notice := make([]byte, 256); ; {
		size, err := d.notices.Read(notice)
		labtest.Check(d.t, err)
		if strings.HasPrefix(string(notice[:size]), prefix) {
			return
		}
	}
}

func (d *daemon) signal(signal syscall.Signal) { labtest.Check(d.t, d.Process.Signal(signal)) }

// reload returns once the service has applied the file, or turned it down.
func (d *daemon) reload(config string, valid bool) {
	d.t.Helper()
	labtest.Check(d.t, os.WriteFile(d.path, []byte(config), 0o600))
	d.signal(syscall.SIGHUP)
	d.awaitNotice(map[bool]string{true: "READY=1", false: "STATUS=The configuration file is invalid"}[valid])
}

func (d *daemon) crash() {
	d.signal(syscall.SIGKILL)
	d.wait(d.t)
}

func (d *daemon) stop() {
	d.t.Helper()
	d.signal(syscall.SIGTERM)
	d.awaitNotice("STOPPING=1")
	d.wait(d.t).expect(d.t, 0)
}

func (d *daemon) shell(commands ...string) string {
	d.t.Helper()
	return labtest.Shell(d.t, d.namespace, commands...)
}

func (d *daemon) logged(phrase string) int { return strings.Count(d.stderr.String(), phrase) }

func (d *daemon) awaitLog(phrase string) {
	d.t.Helper()
	labtest.Eventually(d.t, "the log has "+phrase, func() bool { return d.logged(phrase) > 0 })
}

// statuses leaves out what cannot be read while it changes.
func (d *daemon) statuses() (statuses []status.Status) {
	labtest.Check(d.t, d.namespace.Manage(func(m *manager.Manager) error {
		statuses, _ = m.StatusAll()
		return nil
	}))
	return statuses
}

// awaitServed waits until the service prices exactly these directions, each given as "wan egress 10 Mbit/s".
func (d *daemon) awaitServed(directions ...string) {
	d.t.Helper()
	slices.Sort(directions)
	labtest.Eventually(d.t, fmt.Sprintf("the service has %q", directions), func() bool {
		var got []string
		for _, s := range d.statuses() {
			if s.State != status.Active || int(s.PricerPID) != d.Process.Pid {
				return false
			}
			got = append(got, fmt.Sprint(s.Interface, " ", s.Direction, " ", s.Rate))
		}
		slices.Sort(got)
		return slices.Equal(got, directions)
	})
}

// fetchIn gets a page from a server inside the namespace.
func fetchIn(namespace *lab.Namespace, url string) (string, error) {
	transport := &http.Transport{DisableKeepAlives: true,
		DialContext: func(_ context.Context, network, address string) (conn net.Conn, err error) {
			err = namespace.Do(func() error { conn, err = net.Dial(network, address); return err })
			return conn, err
		}}
	response, err := (&http.Client{Transport: transport}).Get(url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	return string(page), err
}

func (d *daemon) scrape() string {
	d.t.Helper()
	page, err := fetchIn(d.namespace, "http://"+metricsAddress+"/metrics")
	labtest.Check(d.t, err)
	return page
}

// addVeth is a command that adds an interface whose peer matches no test's glob.
func addVeth(name string) string {
	return fmt.Sprintf("ip link add %[1]s up type veth peer name _%[1]s", name)
}

func tableOf(name string, lines ...string) string {
	return fmt.Sprintf("[[interface]]\nname = %q\n%s\n", name, strings.Join(lines, "\n"))
}

const (
	upLine   = `rate = "10mbit"`
	downLine = `ingress-rate = "20mbit"`
	wanUp    = "wan egress 10 Mbit/s"
	wanDown  = "wan ingress 20 Mbit/s"
)
