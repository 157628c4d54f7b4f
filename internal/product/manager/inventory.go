package manager

import (
	"errors"

	"github.com/remctl/remctl/tcctl"
)

// managed returns the interfaces that may have something of remctl's, and the IFB devices whose interface is gone.
func (m *Manager) managed() (links, orphans []tcctl.Link, qdiscs map[int]tcctl.Qdiscs, err error) {
	all, err := m.conn.Links()
	if err != nil {
		return nil, nil, nil, err
	}
	if qdiscs, err = m.conn.Qdiscs(); err != nil {
		return nil, nil, nil, err
	}
	ifbs := map[int]tcctl.Link{}
	for _, link := range all {
		if owner, ours := link.IFBOwner(); ours {
			ifbs[owner] = link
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
	for owner, ifb := range ifbs {
		// A dump can miss an interface, and deleting the IFB of a live one would cut it off.
		if _, err := m.conn.LinkByIndex(owner); errors.Is(err, tcctl.ErrNoLink) {
			orphans = append(orphans, ifb)
		}
	}
	return links, orphans, qdiscs, nil
}

// RemoveOrphans removes the IFB devices whose interface no longer exists.
func (m *Manager) RemoveOrphans(dryRun bool) (Result, error) {
	_, orphans, _, err := m.managed()
	p := &plan{}
	for _, ifb := range orphans {
		p.add("delete the device "+ifb.Name, func() error { return m.conn.DeleteIFB(ifb) })
	}
	if err != nil || dryRun {
		return p.result(), err
	}
	return p.result(), m.run(p)
}
