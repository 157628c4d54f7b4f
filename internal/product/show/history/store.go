package history

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// folders are tried in turn. Old versions of OpenWrt have /run on flash, and many containers have it on disk.
var folders = []string{"/run/rem-aqm", "/dev/shm/rem-aqm"}

const filePrefix = "history-"

// Store has a file in memory for each interface of one network namespace. The files go by the interface's name,
// because a redial makes a new device, with a new index and new maps.
type Store struct{ folder, prefix string }

// OpenStore returns the store of the calling thread's network namespace. It creates nothing.
func OpenStore() (Store, error) {
	socket, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return Store{}, err
	}
	defer unix.Close(socket)
	// The kernel gives a dead namespace's inode to the next one, but never its cookie.
	cookie, err := unix.GetsockoptUint64(socket, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE)
	if err != nil {
		return Store{}, fmt.Errorf("identify the network namespace: %w", err)
	}
	for _, folder := range folders {
		if isInMemory(filepath.Dir(folder)) {
			return Store{folder, fmt.Sprintf("%s%d-", filePrefix, cookie)}, nil
		}
	}
	return Store{}, errors.New("history is kept only in memory; mount a tmpfs on /run")
}

func isInMemory(path string) bool {
	var system unix.Statfs_t
	return unix.Statfs(path, &system) == nil &&
		(uint32(system.Type) == unix.TMPFS_MAGIC || uint32(system.Type) == unix.RAMFS_MAGIC)
}

// checkFolder refuses a folder that another user controls, since anyone may create one in /dev/shm.
func (s Store) checkFolder() error {
	var folder unix.Stat_t
	if err := unix.Lstat(s.folder, &folder); err != nil {
		return err
	}
	if folder.Mode&unix.S_IFMT != unix.S_IFDIR || int(folder.Uid) != os.Geteuid() || folder.Mode&0o022 != 0 {
		return fmt.Errorf("another user controls %s; remove it", s.folder)
	}
	return nil
}

func (s Store) path(name string) string {
	return filepath.Join(s.folder, s.prefix+hex.EncodeToString([]byte(name)))
}

// files lists the history files of all namespaces.
func (s Store) files() []fs.DirEntry {
	if s.checkFolder() != nil {
		return nil
	}
	entries, _ := os.ReadDir(s.folder)
	return slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return !strings.HasPrefix(e.Name(), filePrefix) })
}

// Interfaces returns the names of those that have a history.
func (s Store) Interfaces() (names []string) {
	for _, file := range s.files() {
		encoded, isOurs := strings.CutPrefix(file.Name(), s.prefix)
		if name, err := hex.DecodeString(encoded); isOurs && err == nil {
			names = append(names, string(name))
		}
	}
	return names
}

// Forget discards the history of those interfaces in the calling thread's network namespace for which isDetached holds.
func Forget(isDetached func(name string) bool) (err error) {
	store, _ := OpenStore() // without one, nothing was recorded, and none is listed
	for _, name := range store.Interfaces() {
		if isDetached(name) {
			err = errors.Join(err, os.Remove(store.path(name)))
		}
	}
	return err
}

// removeExpired frees what interfaces and namespaces that are long gone have left.
func (s Store) removeExpired() {
	for _, file := range s.files() {
		if info, err := file.Info(); err == nil && time.Since(info.ModTime()) > Span {
			_ = os.Remove(filepath.Join(s.folder, file.Name()))
		}
	}
}

// Read returns the minutes from the one that holds from, until to. An interface without a history has none.
func (s Store) Read(name string, from, to time.Time) (Report, error) {
	report := Report{Interface: name, From: from.Truncate(time.Minute), To: to}
	var data []byte
	err := s.checkFolder()
	if err == nil {
		data, err = os.ReadFile(s.path(name))
	}
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ENAMETOOLONG) || (err == nil && len(data) == 0):
		return report, nil
	case err != nil:
		return report, err
	case !strings.HasPrefix(string(data), header):
		return report, errFormat
	}
	for stored := range slices.Chunk(data, recordSize) {
		if m, ok := decode(stored); ok && !m.Start.Before(report.From) && !m.Start.After(to) {
			report.Minutes = append(report.Minutes, m)
		}
	}
	slices.SortFunc(report.Minutes, func(a, b Minute) int {
		return cmp.Or(a.Start.Compare(b.Start), cmp.Compare(a.Direction, b.Direction))
	})
	return report, nil
}
