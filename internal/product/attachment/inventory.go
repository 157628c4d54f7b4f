package attachment

import (
	"errors"

	"github.com/remctl/remctl/tcctl"
)

// Managed returns the interfaces that may have something of remctl's, and the IFB devices whose interface is gone.
func (r Reader) Managed() (links, orphans []tcctl.Link, qdiscs map[int]tcctl.Qdiscs, err error) {
	all, err := r.Conn.Links()
	if err != nil {
		return nil, nil, nil, err
	}
	if qdiscs, err = r.Conn.Qdiscs(); err != nil {
		return nil, nil, nil, err
	}
	ifbs := map[int][]tcctl.Link{}
	for _, link := range all {
		if owner, ours := link.IFBOwner(); ours {
			ifbs[owner] = append(ifbs[owner], link)
		}
	}
	for _, link := range all {
		_, isIFB := link.IFBOwner()
		_, hasIFB := ifbs[link.Index]
		if of := qdiscs[link.Index]; !isIFB && (hasIFB || of.Root.Ours || of.Hook.Kind == "clsact") {
			links = append(links, link)
		}
		delete(ifbs, link.Index)
	}
	for owner, left := range ifbs {
		// A dump can miss an interface, and deleting the IFB of a live one would cut it off.
		if _, err := r.Conn.LinkByIndex(owner); errors.Is(err, tcctl.ErrNoLink) {
			orphans = append(orphans, left...)
		}
	}
	return links, orphans, qdiscs, nil
}
