package main

import (
	"fmt"
	"io"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/importer"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/tcctl"
)

func importCommand() *cli.Command {
	const about = `Prints a file for "remctl run", and lists what has no counterpart. It runs nothing and
changes nothing. The FILE - is standard input.

Examples:
`
	return &cli.Command{
		Name:  "import",
		Usage: "print the configuration that matches another tool's",
		Subcommands: []*cli.Command{{
			Name:      "sqm",
			Usage:     "convert the files of sqm-scripts or of OpenWrt's SQM",
			ArgsUsage: "FILE...",
			Description: about + `  remctl import sqm /etc/sqm/*.iface.conf >config.toml
  uci show sqm | remctl import sqm -`,
			Action: importWith(importer.Importer.SQM),
		}, {
			Name:      "tc",
			Usage:     "convert a script that sets up CAKE, or the output of tc qdisc show",
			ArgsUsage: "FILE...",
			Description: about + `  tc qdisc show | remctl import tc - >config.toml
  remctl import tc /etc/rc.local`,
			Action: importWith(importer.Importer.TC),
		}, {
			Name:        "networkd",
			Usage:       "convert the [CAKE] sections of systemd-networkd",
			ArgsUsage:   "FILE...",
			Description: about + `  remctl import networkd /etc/systemd/network/*.network >config.toml`,
			Action:      importWith(importer.Importer.Networkd),
		}},
	}
}

func importWith(convert func(importer.Importer, []string) ([]importer.Entry, error)) cli.ActionFunc {
	return func(c *cli.Context) error {
		if err := wantArguments(c, 1, c.NArg()); err != nil {
			return err
		}
		entries, err := convert(importer.Importer{Stdin: c.App.Reader, Header: deviceHeader}, c.Args().Slice())
		if err != nil {
			return usage(err)
		}
		if !isTerminal(c.App.Writer) { // on a terminal the comments show the notes already
			for _, entry := range entries {
				for _, remark := range entry.Remarks() {
					fmt.Fprintln(c.App.ErrWriter, "remctl: note:", remark)
				}
			}
		}
		_, err = io.WriteString(c.App.Writer, importer.TOML(entries))
		return err
	}
}

func deviceHeader(name string) (size units.Bytes, found bool) {
	conn, err := tcctl.Open()
	if err != nil {
		return 0, false
	}
	defer conn.Close()
	link, err := conn.LinkByName(name)
	return link.Header(), err == nil
}
