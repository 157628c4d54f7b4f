package hosts

import "golang.org/x/sys/unix"

// BreakSocket makes the next question fail.
func (n *NAT) BreakSocket() error {
	err := unix.Close(n.socket.fd)
	n.socket.fd = -1
	return err
}
