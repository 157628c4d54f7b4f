package tcctl

import (
	"errors"

	tc "github.com/florianl/go-tc"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// returnSuffix is no hexadecimal digit, so it cannot be taken for part of an index.
const returnSuffix = "r"

// ReturnIFBName names the second IFB device of an interface, which returns shaped packets to its ingress hook.
func ReturnIFBName(owner int) string { return IFBName(owner) + returnSuffix }

// EnsureReturnIFB creates or completes owner's return device. Its egress hook sends the packets that the program
// forwardFD matches to ifb. Its qdiscs hold nothing: they send those that tagFD matches to owner's ingress hook.
func (c *Conn) EnsureReturnIFB(owner, ifb Link, forwardFD, tagFD int) (Link, error) {
	device, err := c.ensureIFB(ReturnIFBName(owner.Index), ifb.TxQueues)
	if err != nil {
		return Link{}, err
	}
	if whole, err := c.IsReturning(device); err != nil {
		return Link{}, err
	} else if !whole {
		if err := c.addReturnQdiscs(device, redirectTo(tagFD, ingressRedirect, owner)); err != nil {
			return Link{}, err
		}
	}
	if err := c.AddClsact(device.Index); err != nil && !isExisting(err) {
		return Link{}, err
	}
	forward := bpfFilter(device.Index, uint32(Egress), highestPriority, redirectTo(forwardFD, egressRedirect, ifb))
	return device, plain(c.tc.Filter().Replace(forward))
}

// IsReturning reports whether a return device has its qdiscs, without which it drops every packet.
func (c *Conn) IsReturning(device Link) (bool, error) {
	filters, err := c.Filters(device.Index, Hook(queueHandles))
	_, found := filters.Own()
	return found, err
}

// addReturnQdiscs uses HTB only because it can have a classifier, and is part of every kernel that can redirect.
// The first queue comes last, so that it stands for all.
func (c *Conn) addReturnQdiscs(device Link, back *tc.Bpf) error {
	if device.TxQueues > 1 {
		header := appendTcmsg(nil, tc.Msg{Ifindex: uint32(device.Index), Parent: tc.HandleRoot, Handle: tag << 16})
		kind := func(encoder *netlink.AttributeEncoder) { encoder.String(tcaKind, "mq") } // unknown to go-tc
		_, err := c.execute(unix.RTM_NEWQDISC, netlink.Acknowledge|netlink.Create|netlink.Replace, header, kind)
		if err != nil {
			return err
		}
	}
	for queue := device.TxQueues - 1; queue >= 0; queue-- {
		parent, handle := tc.HandleRoot, queueHandles+uint32(queue)<<16
		if device.TxQueues > 1 {
			parent = tag<<16 | uint32(queue+1)
		}
		htb := tc.Attribute{Kind: "htb", Htb: &tc.Htb{Init: &tc.HtbGlob{Version: htbVersion, Rate2Quantum: 10}}}
		if err := c.tc.Qdisc().Add(object(device.Index, parent, handle, htb)); err != nil && !isExisting(err) {
			return explainMissing(err, "htb qdisc (CONFIG_NET_SCH_HTB)")
		}
		if err := c.tc.Filter().Replace(bpfFilter(device.Index, handle, highestPriority, back)); err != nil {
			return explainMissing(err, "mirred action (CONFIG_NET_ACT_MIRRED)")
		}
	}
	return nil
}

func isExisting(err error) bool { return errors.Is(err, unix.EEXIST) }
