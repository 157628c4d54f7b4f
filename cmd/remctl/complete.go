package main

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/tcctl"
)

// completeCommand serves the scripts in packaging/completions. Given the words after "remctl",
// it prints what the last could become. Printing nothing leaves the shell to offer files.
func completeCommand() *cli.Command {
	return &cli.Command{
		Name:   "shell-complete",
		Hidden: true,
		Action: func(c *cli.Context) error {
			if words := c.Args().Slice(); len(words) > 0 {
				last := words[len(words)-1]
				for _, word := range candidates(&cli.Command{Subcommands: commands()}, words[:len(words)-1], last) {
					if strings.HasPrefix(word, last) {
						fmt.Fprintln(c.App.Writer, word)
					}
				}
			}
			return nil
		},
	}
}

func candidates(command *cli.Command, before []string, last string) (words []string) {
	switch {
	case len(command.Subcommands) > 0 && len(before) > 0:
		if next := command.Command(before[0]); next != nil {
			return candidates(next, before[1:], last)
		}
	case len(before) > 0 && strings.HasPrefix(before[len(before)-1], "-") && takesValue(command, before[len(before)-1]):
		setting, _ := settings.Named(strings.TrimLeft(before[len(before)-1], "-"))
		words = slices.Clone(setting.Choices)
	case strings.HasPrefix(last, "-"):
		for _, flag := range command.VisibleFlags() {
			words = append(words, "--"+flag.Names()[0])
		}
		words = append(words, "--help")
	case strings.Contains(command.ArgsUsage, "IFACE"):
		words = interfaceNames()
	default:
		for _, next := range command.VisibleCommands() {
			words = append(words, next.Name)
		}
	}
	return slices.Compact(words)
}

// interfaceNames leaves out remctl's own devices, and names that would disturb the terminal.
func interfaceNames() (names []string) {
	interfaces, _ := net.Interfaces()
	for _, device := range interfaces {
		_, ours := tcctl.Link{Name: device.Name, Kind: "ifb"}.IFBOwner()
		if !ours && ifname.Printable(device.Name) == device.Name {
			names = append(names, device.Name)
		}
	}
	return names
}
