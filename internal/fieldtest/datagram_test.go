package fieldtest

import (
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/lab/labtest"
)

// The ECN codepoints.
const (
	notECT = 0
	ect0   = 2
	ce     = 3
)

type sender struct {
	fd           int
	level, class int // of the option that sets the ECN field
	to           unix.Sockaddr
}

func send(t *testing.T, out sender, ecn, size int) {
	t.Helper()
	labtest.Check(t, unix.SetsockoptInt(out.fd, out.level, out.class, ecn))
	labtest.Check(t, unix.Sendto(out.fd, make([]byte, size), 0, out.to))
}

type arrival struct {
	size int
	ecn  byte
	at   time.Time // by the kernel's receive timestamp
}

// receive waits for a datagram. The kernel delivers only those whose checksums are valid.
func receive(t *testing.T, in int) (got arrival) {
	t.Helper()
	data, control := make([]byte, 2000), make([]byte, 128)
	size, controlSize, _, _, err := unix.Recvmsg(in, data, control, 0)
	if errors.Is(err, unix.EINTR) {
		return receive(t, in)
	}
	labtest.Check(t, err)
	messages, err := unix.ParseSocketControlMessage(control[:controlSize])
	labtest.Check(t, err)
	for _, message := range messages {
		if message.Header.Level == unix.SOL_SOCKET {
			got.at = time.Unix(int64(binary.NativeEndian.Uint64(message.Data)), int64(binary.NativeEndian.Uint64(message.Data[8:])))
		} else { // a byte, or an int in either byte order
			got.ecn = (message.Data[0] | message.Data[len(message.Data)-1]) & ce
		}
	}
	got.size = size
	return got
}
