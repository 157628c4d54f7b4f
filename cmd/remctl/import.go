package main

import (
	"fmt"
	"io"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/sqm"
)

func importCommand() *cli.Command {
	return &cli.Command{
		Name:  "import",
		Usage: "print the configuration that matches another tool's",
		Subcommands: []*cli.Command{{
			Name:      "sqm",
			Usage:     "convert the files of sqm-scripts or of OpenWrt's SQM",
			ArgsUsage: "FILE...",
			Description: `Prints a file for "remctl run", and lists what has no counterpart. It changes nothing.

Examples:
  remctl import sqm /etc/sqm/*.iface.conf >config.toml
  remctl import sqm /etc/config/sqm`,
			Action: importSQM,
		}},
	}
}

func importSQM(c *cli.Context) error {
	if err := wantArguments(c, 1, c.NArg()); err != nil {
		return err
	}
	entries, err := sqm.Import(c.Args().Slice())
	if err != nil {
		return usage(err)
	}
	if !isTerminal(c.App.Writer) { // where the comments show already
		for _, entry := range entries {
			for _, remark := range entry.Remarks() {
				fmt.Fprintln(c.App.ErrWriter, "remctl: note:", remark)
			}
		}
	}
	_, err = io.WriteString(c.App.Writer, sqm.TOML(entries))
	return err
}
