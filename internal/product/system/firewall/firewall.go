// Package firewall finds the parts of nftables that a packet would skip on its return from an IFB device.
//
// The IFB driver sets tc_skip_classify and nf_skip_egress on each packet that it hands back. The first takes the
// packet past the interface's netfilter ingress hook, where netdev chains, inet ingress chains and flowtables run.
// The second takes it past the egress chains of the device that it is forwarded to.
package firewall

import (
	"errors"
	"fmt"

	"github.com/google/nftables"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/text/ifname"
)

// inetIngress is NF_INET_INGRESS.
const inetIngress = unix.NF_INET_NUMHOOKS

// Hook is a chain or flowtable that runs on a device's ingress or egress hook.
type Hook struct {
	Name     string   // as nft writes it, such as "chain netdev filter ingress"
	Devices  []string // of a flowtable
	Hardware bool     // a flowtable that is offloaded to hardware
}

// Reader reads the ruleset of one network namespace. The zero Reader connects, on first use, to that of the
// calling thread.
type Reader struct {
	conn   *nftables.Conn
	absent bool // asking again would have the kernel run modprobe each time
}

// Close closes the connection, if there is one.
func (r *Reader) Close() error {
	if r.conn == nil {
		return nil
	}
	return r.conn.CloseLasting()
}

// Hooks returns the namespace's hooks, whichever devices they are on: a forwarded packet may leave by any, and a
// device can be renamed into a chain's list. If the ruleset cannot be read, it is taken to have one.
func (r *Reader) Hooks() []Hook {
	if r.absent {
		return nil
	}
	hooks, err := r.list()
	if r.absent = isAbsent(err); err != nil && !r.absent {
		return []Hook{{Name: fmt.Sprintf("ruleset (unreadable: %v)", err)}}
	}
	return hooks
}

// isAbsent recognises a kernel without nfnetlink, or without nf_tables.
func isAbsent(err error) bool {
	return errors.Is(err, unix.EPROTONOSUPPORT) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EOPNOTSUPP)
}

func (r *Reader) list() (hooks []Hook, err error) {
	if r.conn == nil {
		if r.conn, err = nftables.New(nftables.AsLasting()); err != nil {
			return nil, err
		}
	}
	for _, family := range []nftables.TableFamily{nftables.TableFamilyNetdev, nftables.TableFamilyINet} {
		chains, err := r.conn.ListChainsOfTableFamily(family)
		if err != nil {
			return nil, err
		}
		for _, chain := range chains {
			if chain.Hooknum != nil && (family == nftables.TableFamilyNetdev || *chain.Hooknum == inetIngress) {
				hooks = append(hooks, Hook{Name: describe("chain", chain.Table, chain.Name)})
			}
		}
	}
	tables, err := r.conn.ListTables()
	if err != nil {
		return nil, err
	}
	for _, table := range tables {
		flowtables, err := r.conn.ListFlowtables(table)
		if err != nil {
			return nil, err
		}
		for _, flowtable := range flowtables {
			hooks = append(hooks, Hook{
				Name: describe("flowtable", table, flowtable.Name), Devices: flowtable.Devices,
				Hardware: flowtable.Flags&nftables.FlowtableFlagsHWOffload != 0,
			})
		}
	}
	return hooks, nil
}

var familyNames = map[nftables.TableFamily]string{
	nftables.TableFamilyNetdev: "netdev", nftables.TableFamilyINet: "inet", nftables.TableFamilyBridge: "bridge",
	nftables.TableFamilyIPv4: "ip", nftables.TableFamilyIPv6: "ip6", nftables.TableFamilyARP: "arp",
}

func describe(kind string, table *nftables.Table, name string) string {
	return fmt.Sprintf("%s %s %s %s",
		kind, familyNames[table.Family], ifname.Printable(table.Name), ifname.Printable(name))
}

// Describe names the first of some hooks, and counts the rest.
func Describe(hooks []Hook) string {
	if len(hooks) == 1 {
		return "the nftables " + hooks[0].Name
	}
	return fmt.Sprintf("the nftables %s and %d more", hooks[0].Name, len(hooks)-1)
}
