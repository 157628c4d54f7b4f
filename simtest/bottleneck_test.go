//go:build sim

package simtest

import (
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// Slowing the tbf, which takes packets out of the queue, stands for a device that is slower than the rate.
func TestStatusSaysWhoIsTheBottleneck(t *testing.T) {
	network := labtest.Network(t, lab.Config{RTTs: []time.Duration{20 * ms}})
	router := network.Router()
	expect := func(verdict string) {
		t.Helper()
		time.Sleep(3 * sec)
		text := labtest.Shell(t, router, `"$REMCTL_BINARY" status out`)
		if !strings.Contains(text, "out egress (upload): "+verdict) {
			t.Errorf("want %q in\n%s", verdict, text)
		}
	}
	labtest.Shell(t, router, `"$REMCTL_BINARY" attach out --rate 10mbit`)
	expect("idle")
	labtest.Stream(t, network, lab.UDP{Rate: mbit})
	expect("not the bottleneck")
	labtest.Flows(t, network, lab.TCP{ECN: true}, 4)
	expect("holding the queue")
	const setSegmenter = "tc qdisc change dev out root tbf burst 3k limit 125k rate "
	labtest.Shell(t, router, setSegmenter+"5mbit")
	expect("the device is the bottleneck")
	labtest.Shell(t, router, setSegmenter+"10300kbit")
	expect("holding the queue")
}
