package main

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/research/probe"
)

const mostReplies = 1_000_000 // a second

func reflectCommand() *cli.Command {
	return &cli.Command{
		Name:  "reflect",
		Usage: "answer the probes of remctl probe and of --reflector HOST:PORT",
		Description: fmt.Sprintf(`Answers each probe with a datagram of the same size, until Ctrl-C. It needs no root.

Examples:
  remctl reflect --listen 192.0.2.7:%d
  remctl reflect --listen '[::]:%[1]d'      on every IPv4 and IPv6 address`, probe.DefaultPort),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "listen", Usage: "the `ADDR:PORT` to answer on; required"},
			&cli.IntFlag{
				Name: "max-pps", Value: 10_000, Base: 10, Usage: "the most replies a second, to all clients together",
			},
		},
		Action: runReflect,
	}
}

func listenAddress(text string) (netip.AddrPort, error) {
	examples := fmt.Sprintf("as in 192.0.2.7:%d, or [::]:%[1]d for every address", probe.DefaultPort)
	if text == "" {
		return netip.AddrPort{}, fmt.Errorf("--listen is missing: give an address and a port, %s", examples)
	}
	full := text
	switch host, port, _ := strings.Cut(strings.ToLower(text), ":"); host {
	case "":
		full = "[::]:" + port
	case "localhost":
		full = "127.0.0.1:" + port
	}
	address, err := netip.ParseAddrPort(full)
	if err != nil {
		return address, fmt.Errorf("listen: %q is not an address and a port, %s", text, examples)
	}
	return address, nil
}

func runReflect(c *cli.Context) error {
	if err := wantArguments(c, 0, 0); err != nil {
		return err
	}
	address, err := listenAddress(c.String("listen"))
	if err != nil {
		return usage(err)
	}
	limit := c.Int("max-pps")
	if limit < 1 || limit > mostReplies {
		return usage(fmt.Errorf("max-pps: %d is out of range: it must be from 1 to %d", limit, mostReplies))
	}
	reflector, err := probe.Listen(c.Context, address, limit)
	if err != nil {
		remedy := "choose an address of this host"
		if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, syscall.EACCES) {
			remedy = "choose a free port above 1023"
		}
		return fmt.Errorf("listen on %s: %w; %s", ifname.Printable(address.String()), err, remedy)
	}
	fmt.Fprintf(c.App.ErrWriter, "Answering probes on %s, up to %d a second\n", reflector.Address(), limit)
	served, err := reflector.Serve(c.Context)
	fmt.Fprintf(c.App.ErrWriter, "%d answered, %d over the limit, %d ignored\n",
		served.Answered, served.Limited, served.Ignored)
	return err
}
