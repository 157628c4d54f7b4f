package lab

import (
	"fmt"
	"os/exec"
	"strings"
)

// Run feeds lines to a command inside the namespace, such as `tc -batch -`.
// Only tests and the benchmark use it: the commands of remctl need no other program.
func (n *Namespace) Run(command []string, lines ...string) error {
	return n.Do(func() error {
		process := exec.Command(command[0], command[1:]...)
		process.Stdin = strings.NewReader(strings.Join(lines, "\n") + "\n")
		if output, err := process.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w: %s", command[0], err, output)
		}
		return nil
	})
}

var nft = []string{"nft", "-f", "-"}

// masquerade hides the sender's IPv4 addresses behind that of the router's Out device.
func (n *Network) masquerade() error {
	return n.Router().Run(nft,
		"add table ip lab",
		"add chain ip lab nat { type nat hook postrouting priority 100; }",
		"add rule ip lab nat oifname "+Out+" masquerade")
}

// sendECT1 turns ECT(0) into ECT(1) on the connections of one port, since a TCP socket cannot choose its ECN bits.
func (n *Namespace) sendECT1(port uint16) error {
	rules := []string{"add table inet lab", "add chain inet lab l4s { type filter hook output priority 0; }"}
	for _, family := range []string{"ip", "ip6"} {
		for _, end := range []string{"sport", "dport"} {
			rules = append(rules,
				fmt.Sprintf("add rule inet lab l4s tcp %s %d %s ecn ect0 %[3]s ecn set ect1", end, port, family))
		}
	}
	return n.Run(nft, rules...)
}
