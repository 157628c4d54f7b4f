//go:build !router

package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/research/stability"
)

func stabilityCommand() *cli.Command {
	const terms = "The theorem's own terms:"
	flags := []cli.Flag{
		&cli.StringFlag{Name: "rtt", Usage: "the flows' round-trip time, queueing included"},
		&cli.StringFlag{Name: "flows", Usage: "number of bulk flows on the link"},
		&cli.StringFlag{Name: "source", DefaultText: string(stability.Reno), Usage: "the flows' model: reno or vegas"},
		&cli.StringFlag{Name: "packet-size", DefaultText: stability.DefaultPacketSize, Usage: "bytes in a full frame"},
		switchFlag("ingress", "check the settings for IFACE's incoming traffic"),
		&cli.StringFlag{Name: "network", Usage: "a TOML `FILE` of links and routes"},
		&cli.StringFlag{Name: "plot", Usage: "draw the stable region into `FILE`: .svg, .png or .pdf"},
		jsonFlag(),
		&cli.StringFlag{Name: "g", Category: terms, Usage: "the step, γ"},
		&cli.StringFlag{Name: "a", Category: terms, Usage: "the weight of the backlog per second, α/period"},
		&cli.StringFlag{Name: "lambda", Category: terms, Usage: "the largest eigenvalue of A·K·Aᵀ"},
	}
	ownUsage := map[string]string{"rate": "the link's rate", "law": "the price law: rem or rem-rate"}
	for _, flag := range settingFlags() {
		if text, ok := flag.(*cli.StringFlag); ok && slices.Contains(modelSettings, text.Name) {
			text.Usage = cmp.Or(ownUsage[text.Name], text.Usage)
			flags = append(flags, text)
		}
	}
	return &cli.Command{
		Name:      "stability",
		Usage:     "the largest feedback delay for which settings are provably stable",
		ArgsUsage: "[IFACE]",
		Description: `Examples:
  remctl stability --rate 100mbit --rtt 20ms --flows 50
  remctl stability wan --rtt 20ms --flows 8     with the live settings of wan
  remctl stability --g 0.001 --a 50 --lambda 4000
  remctl stability --network net.toml --plot region.svg

A network file, which may also set source, packet-size, law, gamma, alpha, phi, period and target:
  rtt = "20ms"
  [[link]]
  name = "core"
  rate = "100mbit"
  [[route]]
  links = ["core"]
  flows = 50`,
		Flags:  flags,
		Action: runStability,
	}
}

func runStability(c *cli.Context) error {
	if err := wantArguments(c, 0, 1); err != nil {
		return err
	}
	format, err := stability.PlotFormat(c.String("plot"))
	if err != nil && c.IsSet("plot") {
		return usage(fmt.Errorf("plot: %w", err))
	}
	analysis, err := analyse(c)
	if err != nil {
		return err
	}
	if c.IsSet("plot") {
		image, err := analysis.Plot(format)
		if err == nil {
			err = os.WriteFile(c.String("plot"), image, 0o666)
		}
		if err != nil {
			return fmt.Errorf("plot: %w", err)
		}
	}
	if c.Bool("json") {
		return printJSON(c.App.Writer, analysis)
	}
	analysis.Print(c.App.Writer)
	return nil
}
