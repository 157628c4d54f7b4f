package lab

import (
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/florianl/go-tc"
	"github.com/florianl/go-tc/core"
)

// netem gives a device a netem qdisc, or changes the one that it has.
func (n *Namespace) netem(device string, line Line) error {
	link, err := n.Netlink.LinkByName(device)
	if err != nil {
		return err
	}
	if n.tc == nil {
		if err := n.Do(func() (err error) { n.tc, err = tc.Open(&tc.Config{}); return err }); err != nil {
			return err
		}
	}
	delay, bytesPerSecond := int64(line.Delay), uint64(line.Rate/8)
	err = n.tc.Qdisc().Replace(&tc.Object{
		Msg: tc.Msg{Ifindex: uint32(link.Attrs().Index), Handle: core.BuildHandle(1, 0), Parent: tc.HandleRoot},
		Attribute: tc.Attribute{Kind: "netem", Netem: &tc.Netem{
			Qopt:      tc.NetemQopt{Limit: line.limit(), Loss: uint32(line.Loss * math.MaxUint32)},
			Latency64: &delay,
			Rate:      &tc.NetemRate{Rate: uint32(min(bytesPerSecond, math.MaxUint32))},
			Rate64:    &bytesPerSecond,
			Slot:      &tc.NetemSlot{MinDelay: int64(line.SlotMin), MaxDelay: int64(line.SlotMax)},
		}},
	})
	if err != nil {
		return fmt.Errorf("add a netem qdisc (CONFIG_NET_SCH_NETEM): %w", err)
	}
	return nil
}

// HasNetem reports whether the kernel has netem, which a wire needs.
var HasNetem = sync.OnceValue(func() bool {
	trial, err := NewNamespace()
	return err == nil && errors.Join(trial.netem("lo", Line{}), trial.Close()) == nil
})
