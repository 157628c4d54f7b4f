//go:build router

package main

import (
	"fmt"
	"runtime/debug"

	"github.com/urfave/cli/v2"
)

// edition is added to the version.
const edition = " (router build)"

// The heap then starts its collections at 2 MB and not at 4.
func init() { debug.SetGCPercent(50) }

// researchCommands returns stand-ins that say what the router build leaves out.
func researchCommands() (commands []*cli.Command) {
	for _, name := range []string{"demo", "probe", "stability", "tcp", "experiment"} {
		commands = append(commands, &cli.Command{
			Name:            name,
			Usage:           "left out of the router build",
			SkipFlagParsing: true,
			HideHelp:        true,
			Action: func(*cli.Context) error {
				return fmt.Errorf("%s is left out of the router build to save space; use the full remctl for it", name)
			},
		})
	}
	return commands
}
