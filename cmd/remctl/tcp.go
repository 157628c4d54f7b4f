//go:build !router

package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/research/remreno"
)

const tcpExamples = `Examples:
  remctl tcp load
  iperf3 --client HOST --congestion rem_reno
  remctl tcp unload`

const tcpDescription = `rem_reno halves its window on an ECN mark or a timeout, and only retransmits on
duplicate ACKs. It is safe only where the bottleneck marks. It never becomes the
default by itself, and is plain Reno on a connection without ECN.

` + tcpExamples

func tcpCommand() *cli.Command {
	return &cli.Command{
		Name:        "tcp",
		Usage:       "offer or withdraw rem_reno, the paper's TCP for lossy links",
		Description: tcpDescription,
		Subcommands: []*cli.Command{
			{Name: "load", Usage: "let all of this machine's sockets choose rem_reno, until unload or a reboot",
				Description: tcpDescription, Action: tcpAction(remreno.Load,
					"loaded; use it only where the bottleneck marks", "already loaded")},
			{Name: "unload", Usage: "withdraw rem_reno; connections that use it keep it until they close",
				Description: tcpExamples, Action: tcpAction(remreno.Unload, "unloaded", "not loaded")},
		},
	}
}

func tcpAction(change func() (bool, error), ifChanged, otherwise string) cli.ActionFunc {
	return func(c *cli.Context) error {
		if err := wantArguments(c, 0, 0); err != nil {
			return err
		}
		changed, err := false, proc.CheckPrivilege()
		if err == nil {
			changed, err = change()
		}
		if err != nil {
			return fmt.Errorf("%s %s: %w", c.Command.Name, remreno.Name, err)
		}
		outcome := otherwise
		if changed {
			outcome = ifChanged
		}
		fmt.Fprintf(c.App.Writer, "%s: %s\n", remreno.Name, outcome)
		return nil
	}
}
