// Package probe reads a path's total price from the ECN marks on UDP probes (eq. 5), and answers such probes.
package probe

// DefaultPort is where probes go unless told otherwise.
const DefaultPort = 9757

// ecn is the two ECN bits of an IP header.
type ecn byte

const (
	notECT  ecn = 0b00
	ect0    ecn = 0b10
	ce      ecn = 0b11
	ecnBits     = 0b11
)
