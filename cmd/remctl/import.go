package main

import (
	"fmt"
	"io"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/importer"
	"github.com/remctl/remctl/internal/product/importer/libreqos"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/tcctl"
)

func importCommand() *cli.Command {
	const about = `Prints a file for "remctl run", and lists what has no counterpart. It runs nothing and
changes nothing. The FILE - is standard input.

Examples:
`
	command := &cli.Command{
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
		}, {
			Name:        "autorate",
			Usage:       "convert the configuration of cake-autorate",
			ArgsUsage:   "FILE...",
			Description: about + `  remctl import autorate /root/cake-autorate/config.*.sh >config.toml`,
			Action:      importWith(importer.Importer.Autorate),
		}, {
			Name:        "qosmate",
			Usage:       "convert the configuration of QoSmate",
			ArgsUsage:   "FILE...",
			Description: about + `  remctl import qosmate /etc/config/qosmate >config.toml`,
			Action:      importWith(importer.Importer.QoSmate),
		}, {
			Name:      "libreqos",
			Usage:     "convert the customers and the network of LibreQoS",
			ArgsUsage: "DEVICES.csv [NETWORK.json]",
			Description: about + `  remctl import libreqos ShapedDevices.csv network.json \
    --interface customers --rate 950mbit --ingress-rate 950mbit >config.toml`,
			Flags: []cli.Flag{
				&cli.StringFlag{Name: "interface", Usage: "the interface `IFACE` that faces the customers"},
				&cli.StringFlag{Name: settings.Rate, Usage: "the `RATE` of all the customers' downloads"},
				&cli.StringFlag{Name: settings.IngressRate, Usage: "the `RATE` of all their uploads"},
			},
			Action: importLibreQoS,
		}},
	}
	for _, source := range command.Subcommands {
		source.Flags = append(source.Flags, switchFlag("uci", "print OpenWrt's /etc/config/rem-aqm instead of TOML"))
	}
	return command
}

func importWith(convert func(importer.Importer, []string) ([]importer.Entry, error)) cli.ActionFunc {
	return func(c *cli.Context) error {
		if err := wantArguments(c, 1, c.NArg()); err != nil {
			return err
		}
		entries, err := convert(importer.Importer{Stdin: c.App.Reader, LookUp: lookUpDevice}, c.Args().Slice())
		if err != nil {
			return usage(err)
		}
		return printImport(c, entries)
	}
}

func importLibreQoS(c *cli.Context) error {
	if err := wantArguments(c, 1, 2); err != nil {
		return err
	}
	for _, flag := range []string{"interface", settings.Rate, settings.IngressRate} {
		if c.String(flag) == "" {
			return usage(fmt.Errorf("--%s is missing, since LibreQoS's files do not hold it; %s", flag, helpHint(c)))
		}
	}
	entries, err := libreqos.Import(libreqos.Request{
		Devices: c.Args().Get(0), Network: c.Args().Get(1), Stdin: c.App.Reader,
		Interface: c.String("interface"), Rate: c.String(settings.Rate), IngressRate: c.String(settings.IngressRate),
	})
	if err != nil {
		return usage(listFaults(c, err))
	}
	return printImport(c, entries)
}

func printImport(c *cli.Context, entries []importer.Entry) error {
	if !isTerminal(c.App.Writer) { // on a terminal the comments show the notes already
		for _, entry := range entries {
			for _, remark := range entry.Remarks() {
				fmt.Fprintln(c.App.ErrWriter, "remctl: note:", remark)
			}
		}
	}
	format := importer.TOML
	if c.Bool("uci") {
		format = importer.UCI
	}
	_, err := io.WriteString(c.App.Writer, format(entries))
	return err
}

func lookUpDevice(name string) importer.LocalDevice {
	conn, err := tcctl.Open()
	if err != nil {
		return importer.LocalDevice{}
	}
	defer conn.Close()
	link, err := conn.LinkByName(name)
	return importer.LocalDevice{Found: err == nil, Header: link.Header(), IsIFB: link.Kind == "ifb"}
}
