package main

import (
	"testing"

	"github.com/remctl/remctl/internal/lab/labtest"
	"github.com/remctl/remctl/internal/manager"
)

func TestStatusFollowsAttach(t *testing.T) {
	namespace := labtest.Namespace(t, "ip link add wan up type veth peer name modem")
	remctl(t, namespace, "status", "wan").expect(t, exitInactive, "wan: not attached")
	mustRemctl(t, namespace, "attach", "wan", "--rate", "10mbit")
	if got := fromJSON[[]manager.Status](t, mustRemctl(t, namespace, "status", "--json")); len(got) != 1 || got[0].State != manager.Active {
		t.Errorf("status is %+v", got)
	}
}
