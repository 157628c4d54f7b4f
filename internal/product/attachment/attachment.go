// Package attachment reads what the kernel has of remctl's on an interface. It changes nothing.
package attachment

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/firewall"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// ErrNotAttached means that an interface is not managed.
var ErrNotAttached = errors.New("not attached")

// NoQdiscs spares Inspect and Open the dump of all qdiscs, where the filters are enough.
var NoQdiscs = map[int]tcctl.Qdiscs{}

// Reader reads the attachments of one network namespace.
type Reader struct {
	Conn     *tcctl.Conn
	Cache    *Cache // may be nil
	Firewall *firewall.Reader
}

// Attachment is what the kernel has of remctl's on one interface, whole or in pieces.
type Attachment struct {
	Link            tcctl.Link
	Egress, Ingress Direction
	IngressFilters  tcctl.Filters // among them the redirect to the IFB
	ReturnIFB       tcctl.Link    // zero unless there is a return path; see package redirect
	returning       bool          // ReturnIFB is up and has its qdiscs
	cache           *Cache
}

// Direction is one direction of an attachment: a device whose outgoing packets pass a datapath.
// For ingress it is the IFB.
type Direction struct {
	Name     settings.Direction
	Device   tcctl.Link // zero if there is no IFB
	Qdiscs   tcctl.Qdiscs
	Filters  tcctl.Filters
	Datapath *loader.Datapath // set by Open
}

// Directions returns egress, then ingress.
func (a *Attachment) Directions() []*Direction { return []*Direction{&a.Egress, &a.Ingress} }

// ProgramID returns the program of the REM filter, if that is there.
func (d *Direction) ProgramID() (ebpf.ProgramID, bool) {
	own, found := d.Filters.Own()
	return ebpf.ProgramID(own.ProgramID), found
}

// exists reports whether any part of the direction is there.
func (d *Direction) exists() bool {
	_, filtered := d.ProgramID()
	return filtered || d.Qdiscs.Root.Ours || (d.Name == settings.Ingress && d.Device.Index != 0)
}

// Redirected reports whether the filter that sends incoming traffic to the shaper is there.
func (a *Attachment) Redirected() bool {
	_, found := a.IngressFilters.Own()
	return found
}

// IsDirect reports whether incoming traffic goes straight to the shaper, and so skips the hooks of nftables.
func (a *Attachment) IsDirect() bool {
	redirect, found := a.IngressFilters.Own()
	return found && redirect.Target != 0 && redirect.Target == a.Ingress.Device.Index
}

// UsesReturnPath reports whether incoming traffic goes through the return device.
func (a *Attachment) UsesReturnPath() bool {
	redirect, found := a.IngressFilters.Own()
	return found && redirect.Target != 0 && redirect.Target == a.ReturnIFB.Index
}

// Inspect reads what is on an interface. qdiscs may be nil, or a dump to use.
func (r Reader) Inspect(link tcctl.Link, qdiscs map[int]tcctl.Qdiscs) (_ *Attachment, err error) {
	if qdiscs == nil {
		if qdiscs, err = r.Conn.Qdiscs(); err != nil {
			return nil, err
		}
	}
	a := &Attachment{
		cache: r.Cache, Link: link,
		Egress: Direction{Name: settings.Egress, Device: link}, Ingress: Direction{Name: settings.Ingress},
	}
	if a.Ingress.Device, err = r.ownIFB(tcctl.IFBName(link.Index)); err != nil {
		return nil, err
	}
	if a.ReturnIFB, err = r.ownIFB(tcctl.ReturnIFBName(link.Index)); err != nil {
		return nil, err
	}
	if a.ReturnIFB.Up {
		if a.returning, err = r.Conn.IsReturning(a.ReturnIFB); err != nil {
			return nil, err
		}
	}
	for _, d := range a.Directions() {
		if d.Device.Index == 0 {
			continue
		}
		d.Qdiscs = qdiscs[d.Device.Index]
		if d.Qdiscs.Hook.Kind == "ingress" {
			continue // it would list its filters under either hook
		}
		if d.Filters, err = r.Conn.Filters(d.Device.Index, tcctl.Egress); err != nil {
			return nil, err
		}
	}
	a.IngressFilters, err = r.Conn.Filters(link.Index, tcctl.Ingress)
	return a, err
}

// ownIFB returns the zero Link unless one of our IFB devices has this name.
func (r Reader) ownIFB(name string) (tcctl.Link, error) {
	ifb, err := r.Conn.LinkByName(name)
	if _, ours := ifb.IFBOwner(); ours {
		return ifb, nil
	}
	if errors.Is(err, tcctl.ErrNoLink) {
		err = nil
	}
	return tcctl.Link{}, err
}

// Open inspects an interface and opens its datapaths. The caller closes them.
func (r Reader) Open(link tcctl.Link, qdiscs map[int]tcctl.Qdiscs) (*Attachment, error) {
	a, err := r.openOnce(link, qdiscs)
	if errors.Is(err, fs.ErrNotExist) { // a detach has freed a program since Inspect saw it
		return r.openOnce(link, qdiscs)
	}
	return a, err
}

func (r Reader) openOnce(link tcctl.Link, qdiscs map[int]tcctl.Qdiscs) (*Attachment, error) {
	a, err := r.Inspect(link, qdiscs)
	if err != nil {
		return nil, err
	}
	for _, d := range a.Directions() {
		id, found := d.ProgramID()
		if !found {
			continue
		}
		if d.Datapath, err = r.Cache.Open(id); err != nil {
			a.Close()
			if errors.Is(err, loader.ErrLayout) {
				err = fmt.Errorf("%w; use that release, or run `remctl detach %s` and attach again",
					err, ifname.Argument(link.Name))
			}
			return nil, err
		}
	}
	return a, nil
}

// Close closes the datapaths.
func (a *Attachment) Close() {
	for _, d := range a.Directions() {
		if d.Datapath != nil {
			id, _ := d.ProgramID()
			_ = a.cache.Close(id, d.Datapath)
			d.Datapath = nil
		}
	}
}

// Primary returns the datapath that speaks for the interface, or nil.
// Both directions store the same values and owner.
func (a *Attachment) Primary() *loader.Datapath {
	if a.Egress.Datapath != nil {
		return a.Egress.Datapath
	}
	return a.Ingress.Datapath
}

// Values returns the stored settings, or ErrNotAttached.
func (a *Attachment) Values() (settings.Values, error) {
	if a.Primary() == nil {
		return nil, ErrNotAttached
	}
	text, _ := a.Primary().Settings()
	return settings.Decode(text)
}

// OwnedByService reports whether a service, running or not, attached the interface.
func (a *Attachment) OwnedByService() bool {
	return a.Primary() != nil && proc.Kind(a.Primary().Owner().Kind) == proc.Service
}

// IsOutdated reports whether an earlier release loaded one of the datapaths.
func (a *Attachment) IsOutdated() bool {
	return slices.ContainsFunc(a.Directions(), func(d *Direction) bool {
		return d.Datapath != nil && d.Datapath.Outdated()
	})
}

// Replace closes a direction's datapath, and takes over the one that now runs in its place.
func (a *Attachment) Replace(d *Direction, next *loader.Datapath) {
	id, _ := d.ProgramID()
	_ = a.cache.Close(id, d.Datapath)
	d.Datapath = next
}
