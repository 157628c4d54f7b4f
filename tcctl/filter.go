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

	// Early, but not one of the round numbers that others would collide with.
	earlyPriority = 7
	// Packets do not pass the hook again on their return from the IFB, so the redirect goes last.
	lastPriority = 0xFFFE

	directAction    = 1 // TCA_BPF_FLAG_ACT_DIRECT
	egressRedirect  = 1 // TCA_EGRESS_REDIR
	stolenByMirred  = 4 // TC_ACT_STOLEN
	priorityShift   = 16
	highestPriority = 1
)

// Filter is one filter on a hook.
type Filter struct {
	Priority  uint16
	Ours      bool
	ProgramID uint32
}

// Filters is a hook's filters in running order.
type Filters []Filter

// Own returns our filter, if it is there.
func (f Filters) Own() (Filter, bool) {
	if index := slices.IndexFunc(f, func(filter Filter) bool { return filter.Ours }); index >= 0 {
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
	replies, err := c.execute(unix.RTM_GETTFILTER, netlink.Dump, appendTcmsg(nil, tc.Msg{Ifindex: uint32(ifindex), Parent: uint32(hook)}), nil)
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
		if header.Handle == mark && numberAttribute(attributes, tcaChain) == 0 &&
			textAttribute(attributes, tcaKind) == "bpf" && textAttribute(options, tcaBPFName) == filterName {
			filter.Ours, filter.ProgramID = true, numberAttribute(options, tcaBPFID)
		}
		filters = append(filters, filter)
	}
	return filters, nil
}

// AddClsact adds the clsact qdisc. A size table, which clsact never uses, marks it as ours in the same step.
func (c *Conn) AddClsact(ifindex int) error {
	attribute := tc.Attribute{Kind: "clsact", Stab: &tc.Stab{Base: &tc.SizeSpec{Overhead: mark}}}
	return explainMissing(c.tc.Qdisc().Add(object(ifindex, tc.HandleIngress, clsactHandle, attribute)), "clsact qdisc (CONFIG_NET_SCH_INGRESS)")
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
	filter := object(ifindex, parent, mark, tc.Attribute{Kind: "bpf", BPF: options})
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
	first := earlyPriority
	if len(others) > 0 {
		first = max(min(first, int(others[0].Priority)-1), highestPriority)
	}
	options := &tc.Bpf{FD: new(uint32(programFD)), Name: new(filterName), Flags: new(uint32(directAction))}
	return explainMissing(c.tc.Filter().Add(bpfFilter(ifindex, uint32(Egress), others.freePriority(first, +1), options)), "bpf filter (CONFIG_NET_CLS_BPF)")
}

// AddRedirect sends the incoming packets that a BPF program matches through ifb.
// It uses mirred because bpf_redirect drops packets that have no Ethernet header.
func (c *Conn) AddRedirect(ifindex, matchFD int, ifb Link) error {
	others, err := c.Filters(ifindex, Ingress)
	if err != nil {
		return err
	}
	redirect := &tc.MirredParam{Action: stolenByMirred, Eaction: egressRedirect, IfIndex: uint32(ifb.Index)}
	options := &tc.Bpf{FD: new(uint32(matchFD)), Name: new(filterName), Action: &tc.Action{Kind: "mirred", Mirred: &tc.Mirred{Parms: redirect}}}
	return explainMissing(c.tc.Filter().Add(bpfFilter(ifindex, uint32(Ingress), others.freePriority(lastPriority, -1), options)), "mirred action (CONFIG_NET_ACT_MIRRED)")
}

// DeleteFilter removes what AddProgram or AddRedirect put on a hook.
func (c *Conn) DeleteFilter(ifindex int, hook Hook) error {
	filters, err := c.Filters(ifindex, hook)
	for _, filter := range filters {
		if filter.Ours {
			err = errors.Join(err, unlessGone(c.tc.Filter().Delete(bpfFilter(ifindex, uint32(hook), filter.Priority, nil))))
		}
	}
	return err
}

// explainMissing names the feature when the kernel does not know a kind of qdisc, filter or action.
func explainMissing(err error, feature string) error {
	if errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("this kernel has no %s; install its module: %w", feature, plain(err))
	}
	return plain(err)
}
