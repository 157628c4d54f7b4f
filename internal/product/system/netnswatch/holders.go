package netnswatch

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// A holder is something that keeps a network namespace alive. It reports cheaply whether it still does.
type holder func() bool

// holderSearch looks through /proc for what holds this process's network namespace.
type holderSearch struct {
	namespace uint64 // inode
	netEntry  uint64 // inode of a file under /proc/net, of which each namespace has its own
	others    []string
	pricers   []string // the background pricers in the namespace, which do not count
}

// findHolder returns a holder other than a background pricer, or nil. In doubt it returns one that soon gives way.
func findHolder(pricerCommand string) holder {
	s := holderSearch{namespace: cachedInode("/proc/self/ns/net"), netEntry: cachedInode("/proc/self/net/netlink")}
	processes, _ := filepath.Glob("/proc/[0-9]*")
	if s.namespace == 0 || s.netEntry == 0 || len(processes) == 0 {
		return func() bool { return false }
	}
	for _, process := range processes {
		switch inside := s.thread(process); {
		case inside == nil:
			s.others = append(s.others, process)
		case isBackgroundPricer(process, pricerCommand):
			s.pricers = append(s.pricers, process)
		default:
			return inside
		}
	}
	for _, search := range []func() holder{s.mount, s.socket, s.threadOrDescriptor} {
		if found := search(); found != nil {
			return found
		}
	}
	return nil
}

func isBackgroundPricer(process, pricerCommand string) bool {
	line, _ := os.ReadFile(process + "/cmdline")
	words := strings.Split(string(line), "\x00")
	return len(words) > 1 && words[1] == pricerCommand
}

// cachedInode returns 0 for an error. It does not wait for a file server.
func cachedInode(path string) uint64 {
	var stat unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, path, unix.AT_STATX_DONT_SYNC|unix.AT_NO_AUTOMOUNT, unix.STATX_INO, &stat) != nil {
		return 0
	}
	return stat.Ino
}

func ifHolding(candidate holder) holder {
	if candidate() {
		return candidate
	}
	return nil
}

func (s *holderSearch) thread(folder string) holder {
	return ifHolding(func() bool { return cachedInode(folder+"/net/netlink") == s.netEntry })
}

func (s *holderSearch) threadOrDescriptor() holder {
	for _, process := range s.others {
		for _, thread := range entries(process + "/task") {
			if found := s.thread(thread); found != nil {
				return found
			}
		}
		for _, descriptor := range entries(process + "/fd") {
			if found := ifHolding(func() bool { return cachedInode(descriptor) == s.namespace }); found != nil {
				return found
			}
		}
	}
	return nil
}

func (s *holderSearch) mount() holder {
	root := fmt.Appendf(nil, " net:[%d] ", s.namespace)
	seen := map[[2]uint64]bool{}
	for _, process := range slices.Concat(s.others, s.pricers) {
		view := [2]uint64{cachedInode(process + "/ns/mnt"), cachedInode(process + "/root")}
		if seen[view] && view[0] != 0 {
			continue
		}
		seen[view] = true
		found := ifHolding(func() bool {
			mounts, _ := os.ReadFile(process + "/mountinfo")
			return bytes.Contains(mounts, root)
		})
		if found != nil {
			return found
		}
	}
	return nil
}

// socket goes by the kernel's count, which covers tun descriptors and sockets whose process is elsewhere.
func (s *holderSearch) socket() holder {
	ofPricers := 0
	for _, process := range s.pricers {
		for _, descriptor := range entries(process + "/fd") {
			if target, _ := os.Readlink(descriptor); strings.HasPrefix(target, "socket:") {
				ofPricers++
			}
		}
	}
	return ifHolding(func() bool {
		var used int
		text, _ := os.ReadFile("/proc/self/net/sockstat")
		_, err := fmt.Sscanf(string(text), "sockets: used %d", &used)
		return err != nil || used > ofPricers
	})
}

func entries(folder string) (paths []string) {
	found, _ := os.ReadDir(folder)
	for _, entry := range found {
		paths = append(paths, filepath.Join(folder, entry.Name()))
	}
	return paths
}
