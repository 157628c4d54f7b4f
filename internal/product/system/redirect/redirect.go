// Package redirect leads an interface's incoming packets through the IFB device that shapes them, and back.
//
// There are two paths. On the direct one, the IFB driver hands the packet back past the interface's ingress hooks:
//
//	wan ingress → remctlN → IP stack
//
// The return path keeps nftables running. It takes a second IFB device, and ends at the interface's ingress again:
//
//	wan ingress → remctlNr → remctlN → remctlNr → wan ingress → nftables → IP stack
//
// A packet that comes to remctlN from the egress hook of remctlNr is handed back to that hook, where the driver's
// tc_skip_classify is used up. The classifier of remctlNr's root qdisc then tags the packet and sends it to the
// interface. There a guard, ahead of all other programs and filters, takes it past those, since they have run already.
//
// A veth pair could do the work of both devices, but it scrubs the packet: IPsec would lose its security path.
package redirect

import (
	"slices"

	"github.com/remctl/remctl/tcctl"
)

// Direct sends the interface's incoming packets straight to ifb.
func Direct(conn *tcctl.Conn, link, ifb tcctl.Link) error {
	match, err := loadMatch(link, ifb, nil)
	if err != nil {
		return err
	}
	defer match.Close()
	return conn.AddRedirect(link.Index, match.FD(), ifb)
}

// WithReturn builds whatever is missing of the return path, and then sends the interface's incoming packets along it.
func WithReturn(conn *tcctl.Conn, link, ifb tcctl.Link) error {
	forward, err := loadForward(ifb.Index)
	if err != nil {
		return err
	}
	defer forward.Close()
	tag, err := loadTag()
	if err != nil {
		return err
	}
	defer tag.Close()
	returnIFB, err := conn.EnsureReturnIFB(link, ifb, forward.FD(), tag.FD())
	if err != nil {
		return err
	}
	if err := Guard(conn, link); err != nil {
		return err
	}
	match, err := loadMatch(link, returnIFB, skipReturned())
	if err != nil {
		return err
	}
	defer match.Close()
	return conn.AddRedirect(link.Index, match.FD(), returnIFB)
}

// Obstacle says why an interface cannot have the return path; "" if it can. On its way back to the ingress hook a
// packet loses its dst, and with it the metadata that these devices pass to the layers above.
func Obstacle(link tcctl.LinkDetails, all []tcctl.LinkDetails) string {
	isPort := func(other tcctl.LinkDetails) bool { return other.Kind == "dsa" && other.Lower == link.Index }
	switch {
	case link.External:
		return "it is a tunnel in external mode, whose packets would lose their metadata"
	case slices.ContainsFunc(all, isPort):
		return "it carries the ports of a switch, whose packets would lose their port"
	}
	return ""
}
