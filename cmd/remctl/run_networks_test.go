package main

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestServiceFollowsALogicalNetwork(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("PATH", folder+":"+os.Getenv("PATH"))
	ubusSays := func(script string) {
		labtest.Check(t, os.WriteFile(filepath.Join(folder, "next"), []byte("#!/bin/sh\n"+script), 0o700))
		labtest.Check(t, os.Rename(filepath.Join(folder, "next"), filepath.Join(folder, "ubus")))
	}
	wanIsOn := func(device string) {
		ubusSays(fmt.Sprintf(`echo '{"interface": [{"interface": "wan", "device": "wan", "l3_device": %q}]}'`, device))
	}
	const section = "config interface 'wan'\n\toption rate '10mbit'\n"

	wanIsOn("")
	d := startDaemon(t, labtest.Namespace(t, addVeth("wan"), addVeth("pppoe-wan"), addVeth("lte")), section)
	d.awaitLog("waiting for it to come up")
	d.awaitServed() // the port of the same name is not the network

	wanIsOn("pppoe-wan")
	d.signal(syscall.SIGUSR1)
	d.awaitServed("pppoe-wan egress 10 Mbit/s")

	ubusSays("exit 4")
	d.reload(section+"\toption ingress_rate '20mbit'\n", true)
	d.awaitServed("pppoe-wan egress 10 Mbit/s", "pppoe-wan ingress 20 Mbit/s")

	d.reload(section+"\toption ingress_rate 'fast'\n", false)
	d.awaitLog("section wan: ingress_rate")
	wanIsOn("lte")
	d.signal(syscall.SIGUSR1)
	d.awaitServed("lte egress 10 Mbit/s", "lte ingress 20 Mbit/s")
}
