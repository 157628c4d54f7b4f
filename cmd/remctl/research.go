//go:build !router

package main

import "github.com/urfave/cli/v2"

// edition is added to the version.
const edition = ""

// researchCommands returns the commands that the router build leaves out.
func researchCommands() []*cli.Command {
	return []*cli.Command{demoCommand(), probeCommand(), stabilityCommand(), tcpCommand(), experimentCommand()}
}
