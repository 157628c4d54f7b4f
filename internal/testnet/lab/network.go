package lab

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
)

// The devices of each node.
const (
	Out = "out" // towards the receiver
	In  = "in"  // towards the sender
)

// Config describes a Network.
type Config struct {
	Routers int             // between sender and receiver; at least 1
	RTTs    []time.Duration // the paths' round-trip times; none for one path without delay
	Offload bool            // let TCP send packets of up to 64 KiB
	Queues  int             // transmit queues of each device; 1 by default
	Stalls  *Stalls         // if set, the paths stand still while the machine does

	// If either is set, a Wire with these two directions lies between the last router and the receiver.
	Up, Down Line
	NAT      bool // the first router masquerades IPv4; it needs nft
}

// mostPaths is the number of host addresses on the sender's subnet.
const mostPaths = 254

// Network is a chain of namespaces: a sender, routers and a receiver. The sender
// has one address per path, so each path
// is a host to the routers. The first router holds the packets for a host for that path's RTT.
type Network struct {
	Nodes    []*Namespace
	RTTs     []time.Duration
	Wire     *Wire // nil unless the Config asks for one
	nat      bool
	feeders  map[*Namespace]*Namespace
	closers  []io.Closer
	nextPort uint16
}

// Sender returns the first node.
func (n *Network) Sender() *Namespace { return n.Nodes[0] }

// Router returns the first router, whose Out device is the usual bottleneck.
func (n *Network) Router() *Namespace { return n.Nodes[1] }

// Receiver returns the last node.
func (n *Network) Receiver() *Namespace { return n.Nodes[len(n.Nodes)-1] }

// New builds a network.
func New(config Config) (*Network, error) {
	n := &Network{RTTs: config.RTTs, nat: config.NAT, feeders: map[*Namespace]*Namespace{}, nextPort: 5000}
	if len(n.RTTs) == 0 {
		n.RTTs = []time.Duration{0}
	}
	if err := n.build(config); err != nil {
		return nil, errors.Join(fmt.Errorf("build the test network: %w", err), n.Close())
	}
	return n, nil
}

// Close stops all traffic and removes the network.
func (n *Network) Close() error {
	var err error
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer.Close())
	}
	n.closers = nil
	return err
}

func (n *Network) build(config Config) error {
	if len(n.RTTs) > mostPaths {
		return fmt.Errorf("%d paths are more than the %d that have an address", len(n.RTTs), mostPaths)
	}
	for range max(config.Routers, 1) + 2 {
		node, err := newNode()
		if err != nil {
			return err
		}
		n.Nodes, n.closers = append(n.Nodes, node), append(n.closers, node)
	}
	for node := 1; node < len(n.Nodes); node++ {
		if err := n.connect(node, config); err != nil {
			return err
		}
	}
	for path := range n.RTTs {
		if err := n.addPath(path, config.Stalls); err != nil {
			return err
		}
	}
	if config.NAT {
		return n.masquerade()
	}
	return nil
}

func newNode() (*Namespace, error) {
	node, err := NewNamespace()
	if err != nil {
		return nil, err
	}
	// Windows for 1 Gbit/s at 200 ms, and from the start enough that a goroutine may wake late.
	const buffers = "4096 1048576 134217728"
	parameters := [][2]string{
		{"ipv4/ip_forward", "1"}, {"ipv4/conf/all/rp_filter", "0"}, {"ipv4/conf/default/rp_filter", "0"},
		{"ipv4/tcp_no_metrics_save", "1"}, {"ipv4/tcp_rmem", buffers}, {"ipv4/tcp_wmem", buffers},
	}
	if hasIPv6() {
		parameters = append(parameters,
			[2]string{"ipv6/conf/all/forwarding", "1"}, [2]string{"ipv6/conf/default/accept_dad", "0"})
	}
	for _, parameter := range parameters {
		if err := node.Sysctl(parameter[0], parameter[1]); err != nil {
			return nil, errors.Join(err, node.Close())
		}
	}
	return node, nil
}

// addVeth joins near's Out to far's In.
func addVeth(near, far *Namespace, config Config) error {
	attributes := netlink.NewLinkAttrs()
	attributes.Name, attributes.NumTxQueues, attributes.NumRxQueues = Out, max(config.Queues, 1), max(config.Queues, 1)
	if !config.Offload {
		attributes.GSOMaxSegs = 1
	}
	pair := netlink.NewVeth(attributes)
	pair.PeerName, pair.PeerNamespace = In, netlink.NsFd(far.handle)
	if err := near.Netlink.LinkAdd(pair); err != nil {
		return fmt.Errorf("add a veth pair (CONFIG_VETH): %w", err)
	}
	return nil
}

// connect joins a node to the one before it.
func (n *Network) connect(node int, config Config) error {
	near, far := n.Nodes[node-1], n.Nodes[node]
	join := addVeth
	if far == n.Receiver() && (config.Up != Line{} || config.Down != Line{}) {
		join = n.addWire
	}
	if err := join(near, far, config); err != nil {
		return err
	}
	for _, ipv6 := range families() {
		nearAddress, farAddress := address(node, 1, ipv6), Address(node, ipv6)
		err := errors.Join(
			near.addAddress(Out, prefix(nearAddress, 8)), far.addAddress(In, prefix(farAddress, 8)),
			near.addRoute(Out, prefix(address(0, 0, ipv6), nearAddress.BitLen()), farAddress),
		)
		for subnet := range node {
			err = errors.Join(err, far.addRoute(In, prefix(address(subnet, 0, ipv6), 8), nearAddress))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
