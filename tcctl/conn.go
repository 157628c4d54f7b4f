// Package tcctl reads and changes links, qdiscs and filters through netlink.
// What it creates carries a tag, so that it can be found and removed again
// without any record.
package tcctl

import (
	"errors"
	"fmt"

	tc "github.com/florianl/go-tc"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// tag is "re" in ASCII. It is the handle of our filters and the first of our qdisc handles.
const tag = 0x7265

// Conn talks to the network namespace in which it was opened.
type Conn struct {
	// go-tc writes. It cannot read here: one qdisc that it does not know fails a whole dump.
	tc  *tc.Tc
	raw *netlink.Conn
}

// Open connects to the network namespace of the calling thread.
func Open() (*Conn, error) {
	raw, err := netlink.Dial(unix.NETLINK_ROUTE, &netlink.Config{Strict: true})
	if err != nil {
		return nil, fmt.Errorf("open netlink: %w", err)
	}
	writer, err := tc.Open(nil)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open netlink: %w", err), raw.Close())
	}
	conn := &Conn{tc: writer, raw: raw}
	if err := writer.SetOption(netlink.ExtendedAcknowledge, true); err != nil {
		return nil, errors.Join(fmt.Errorf("open netlink: %w", err), conn.Close())
	}
	return conn, nil
}

// Close closes the connection.
func (c *Conn) Close() error { return errors.Join(c.tc.Close(), c.raw.Close()) }

// dumpAttempts bounds the repeats of a dump that concurrent changes keep interrupting.
const dumpAttempts = 5

// execute sends one request that consists of a fixed header and attributes. attributes may be nil.
func (c *Conn) execute(
	kind netlink.HeaderType, flags netlink.HeaderFlags, header []byte, attributes func(*netlink.AttributeEncoder),
) ([]netlink.Message, error) {
	encoder := netlink.NewAttributeEncoder()
	if attributes != nil {
		attributes(encoder)
	}
	encoded, err := encoder.Encode()
	if err != nil {
		return nil, err
	}
	request := netlink.Message{
		Header: netlink.Header{Type: kind, Flags: netlink.Request | flags}, Data: append(header, encoded...),
	}
	for attempt := 1; ; attempt++ {
		replies, err := c.raw.Execute(request)
		if err != nil || attempt == dumpAttempts || !isInterrupted(replies) {
			return replies, plain(err)
		}
	}
}

func isInterrupted(replies []netlink.Message) bool {
	for _, reply := range replies {
		if reply.Header.Flags&netlink.DumpInterrupted != 0 {
			return true
		}
	}
	return false
}

// plain reduces a netlink error to the kernel's own words.
func plain(err error) error {
	var failure *netlink.OpError
	switch {
	case !errors.As(err, &failure):
		return err
	case failure.Message != "":
		return fmt.Errorf("%s (%w)", failure.Message, failure.Err)
	}
	return failure.Err
}

// unlessGone treats the removal of something that is not there as done.
func unlessGone(err error) error {
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENODEV) {
		return nil
	}
	return plain(err)
}
