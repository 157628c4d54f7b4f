package leases

import (
	"bytes"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/remctl/remctl/internal/product/text/textfile"
)

const (
	largestFile     = 4 << 20 // about 50,000 leases; the rest is not read
	refreshInterval = 5 * time.Second
	firstUserID     = 1000
)

// usualFiles are those of odhcpd and dnsmasq. A later one's names replace an earlier one's.
var usualFiles = []string{
	"/tmp/hosts/odhcpd", "/tmp/odhcpd.leases",
	"/tmp/dhcp.leases", "/var/lib/dnsmasq/dnsmasq.leases", "/var/lib/misc/dnsmasq.leases",
}

// Read returns the names in a file, or for "" in the usual ones. What cannot be read has none.
func Read(path string) Names {
	names, paths := Names{}, []string{path}
	if path == "" {
		paths = usualFiles
	}
	for _, each := range paths {
		names.parse(readText(each, path != ""))
	}
	return names
}

// readText passes over a usual file that is an ordinary user's, since anyone may write to /tmp.
func readText(path string, isChosen bool) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	} else if owner, _ := info.Sys().(*syscall.Stat_t); !isChosen && owner.Uid >= firstUserID {
		return ""
	}
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return ""
	}
	defer file.Close()
	raw, _ := io.ReadAll(io.LimitReader(file, largestFile))
	if text, err := textfile.Clean(raw, path); err == nil {
		return string(text)
	}
	// One odd byte in one name must not hide the others.
	return string(bytes.TrimPrefix(raw, []byte("\ufeff")))
}

// reading is the latest Read of one path.
type reading struct {
	names     atomic.Pointer[Names]
	isRunning atomic.Bool
	startedAt time.Time // only for whoever has set isRunning
}

var readings sync.Map // by path, since all interfaces have the same as a rule

// Latest returns what an earlier Read found, and starts another if that is due. It never waits for a file.
func Latest(path string) Names {
	entry, _ := readings.LoadOrStore(path, new(reading))
	r, _ := entry.(*reading)
	switch {
	case !r.isRunning.CompareAndSwap(false, true):
	case time.Since(r.startedAt) < refreshInterval:
		r.isRunning.Store(false)
	default:
		r.startedAt = time.Now()
		go func() {
			r.names.Store(new(Read(path)))
			r.isRunning.Store(false)
		}()
	}
	if names := r.names.Load(); names != nil {
		return *names
	}
	return nil
}
