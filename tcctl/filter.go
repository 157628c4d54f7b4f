package tcctl

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	tc "github.com/florianl/go-tc"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Hook is one side of a clsact qdisc.
type Hook uint32

// The hooks, as the parents that their filters name.
const (
	Ingress Hook = 0xFFFFFFF2
	Egress  Hook = 0xFFFFFFF3
)

const (
	clsactHandle = 0xFFFF0000
	filterName   = "remctl"
	guardName    = "remctl_guard"

	// Early, but not one of the round numbers that others would collide with.
	earlyPriority = 7
	// Packets pass no filter on their return from the IFB, so the redirect goes last.
	lastPriority = 0xFFFE

	directAction    = 1 // TCA_BPF_FLAG_ACT_DIRECT
	egressRedirect  = 1 // TCA_EGRESS_REDIR
	ingressRedirect = 3 // TCA_INGRESS_REDIR
	stolenByMirred  = 4 // TC_ACT_STOLEN
	priorityShift   = 16
	highestPriority = 1
)

// Filter is one filter on a hook.
type Filter struct {
	Priority  uint16
	Ours      bool
	ProgramID uint32
	Guard     bool // it is ours, from AddGuard
	Target    int  // the index of the device that ours redirects to, while that exists
}

// Filters is a hook's filters in running order.
type Filters []Filter

// Own returns our filter, if it is there. A guard does not count.
func (f Filters) Own() (Filter, bool) {
	if index := slices.IndexFunc(f, func(filter Filter) bool { return filter.Ours && !filter.Guard }); index >= 0 {
		return f[index], true
	}
	return Filter{}, false
}

// freePriority returns the first priority from start on, in the given direction, that no filter has.
func (f Filters) freePriority(start, direction int) uint16 {
	for slices.ContainsFunc(f, func(filter Filter) bool { return int(filter.Priority) == start }) {
		start += direction
	}
	return uint16(start)
}

// Filters returns the filters on a hook; none if the interface has no clsact qdisc.
func (c *Conn) Filters(ifindex int, hook Hook) (Filters, error) {
	place := appendTcmsg(nil, tc.Msg{Ifindex: uint32(ifindex), Parent: uint32(hook)})
	replies, err := c.execute(unix.RTM_GETTFILTER, netlink.Dump, place, nil)
	if err != nil {
		return nil, fmt.Errorf("list the filters: %w", err)
	}
	var filters Filters
	for _, reply := range replies {
		header, attributes, ok := cutTcmsg(reply.Data)
		if !ok || header.Handle == 0 { // each priority opens with a record that is no filter
			continue
		}
		filter := Filter{Priority: uint16(header.Info >> priorityShift)}
		options := attribute(attributes, tcaOptions)
		name := textAttribute(options, tcaBPFName)
		if header.Handle == tag && numberAttribute(attributes, tcaChain) == 0 &&
			textAttribute(attributes, tcaKind) == "bpf" && (name == filterName || name == guardName) {
			filter.Ours, filter.ProgramID = true, numberAttribute(options, tcaBPFID)
			filter.Guard, filter.Target = name == guardName, redirectTarget(options)
		}
		filters = append(filters, filter)
	}
	return filters, nil
}

// redirectTarget reads the device from the struct tc_mirred of a bpf filter's first action.
func redirectTarget(options []byte) int {
	const tcaBPFAct, firstAction, tcaActOptions, tcaMirredParms, ifindexOffset = 1, 1, 2, 2, 24
	for _, kind := range []uint16{tcaBPFAct, firstAction, tcaActOptions, tcaMirredParms} {
		options = attribute(options, kind)
	}
	if len(options) < ifindexOffset+4 {
		return 0
	}
	return int(native.Uint32(options[ifindexOffset:]))
}

// AddClsact adds the clsact qdisc. A size table, which clsact never uses, tags it as ours in the same step.
func (c *Conn) AddClsact(ifindex int) error {
	attribute := tc.Attribute{Kind: "clsact", Stab: &tc.Stab{Base: &tc.SizeSpec{Overhead: tag}}}
	err := c.tc.Qdisc().Add(object(ifindex, tc.HandleIngress, clsactHandle, attribute))
	return explainMissing(err, "clsact qdisc (CONFIG_NET_SCH_INGRESS)")
}

// DeleteClsact removes the clsact qdisc, unless it still holds filters.
func (c *Conn) DeleteClsact(ifindex int) error {
	for _, hook := range []Hook{Ingress, Egress} {
		if filters, err := c.Filters(ifindex, hook); err != nil || len(filters) > 0 {
			return err
		}
	}
	return c.deleteQdisc(ifindex, tc.HandleIngress, clsactHandle)
}

func bpfFilter(ifindex int, parent uint32, priority uint16, options *tc.Bpf) *tc.Object {
	filter := object(ifindex, parent, tag, tc.Attribute{Kind: "bpf", BPF: options})
	allProtocols := native.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	filter.Info = uint32(priority)<<priorityShift | uint32(allProtocols)
	return filter
}

// AddProgram runs a BPF program on the egress hook, ahead of the filters that are there if a priority is free.
func (c *Conn) AddProgram(ifindex, programFD int) error {
	others, err := c.Filters(ifindex, Egress)
	if err != nil {
		return err
	}
	return c.addFirst(ifindex, Egress, others, filterName, programFD)
}

// ReplaceProgram swaps the program that AddProgram added for another. Each packet meets one of the two.
func (c *Conn) ReplaceProgram(ifindex int, own Filter, programFD int) error {
	options := &tc.Bpf{FD: new(uint32(programFD)), Name: new(filterName), Flags: new(uint32(directAction))}
	return plain(c.tc.Filter().Replace(bpfFilter(ifindex, uint32(Egress), own.Priority, options)))
}

// AddGuard is AddProgram for the ingress hook. It replaces an earlier guard.
func (c *Conn) AddGuard(ifindex, programFD int) error {
	others, err := c.Filters(ifindex, Ingress)
	if err != nil {
		return err
	}
	isGuard := func(filter Filter) bool { return filter.Guard }
	if err := c.deleteFilters(ifindex, Ingress, others, isGuard); err != nil {
		return err
	}
	return c.addFirst(ifindex, Ingress, slices.DeleteFunc(others, isGuard), guardName, programFD)
}

func (c *Conn) addFirst(ifindex int, hook Hook, others Filters, name string, programFD int) error {
	first := earlyPriority
	if len(others) > 0 {
		first = max(min(first, int(others[0].Priority)-1), highestPriority)
	}
	options := &tc.Bpf{FD: new(uint32(programFD)), Name: &name, Flags: new(uint32(directAction))}
	err := c.tc.Filter().Add(bpfFilter(ifindex, uint32(hook), others.freePriority(first, +1), options))
	return explainMissing(err, "bpf filter (CONFIG_NET_CLS_BPF)")
}

// AddRedirect sends the incoming packets that a BPF program matches through ifb. It replaces an earlier redirect
// in one step.
func (c *Conn) AddRedirect(ifindex, matchFD int, ifb Link) error {
	others, err := c.Filters(ifindex, Ingress)
	if err != nil {
		return err
	}
	priority := others.freePriority(lastPriority, -1)
	if own, found := others.Own(); found {
		priority = own.Priority
	}
	err = c.tc.Filter().Replace(bpfFilter(ifindex, uint32(Ingress), priority, redirectTo(matchFD, egressRedirect, ifb)))
	return explainMissing(err, "mirred action (CONFIG_NET_ACT_MIRRED)")
}

// redirectTo uses mirred because bpf_redirect drops packets that have no Ethernet header.
func redirectTo(matchFD int, side uint32, target Link) *tc.Bpf {
	redirect := &tc.MirredParam{Action: stolenByMirred, Eaction: side, IfIndex: uint32(target.Index)}
	action := &tc.Action{Kind: "mirred", Mirred: &tc.Mirred{Parms: redirect}}
	return &tc.Bpf{FD: new(uint32(matchFD)), Name: new(filterName), Action: action}
}

// DeleteFilter removes what AddProgram, AddRedirect and AddGuard put on a hook.
func (c *Conn) DeleteFilter(ifindex int, hook Hook) error {
	filters, err := c.Filters(ifindex, hook)
	return errors.Join(err, c.deleteFilters(ifindex, hook, filters, func(filter Filter) bool { return filter.Ours }))
}

// deleteFilters goes from the last to the first, so that a redirect never stands without its guard.
func (c *Conn) deleteFilters(ifindex int, hook Hook, filters Filters, chosen func(Filter) bool) (err error) {
	for _, filter := range slices.Backward(filters) {
		if chosen(filter) {
			err = errors.Join(err,
				unlessGone(c.tc.Filter().Delete(bpfFilter(ifindex, uint32(hook), filter.Priority, nil))))
		}
	}
	return err
}
