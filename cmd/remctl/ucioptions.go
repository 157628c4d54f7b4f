package main

import (
	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/settings/config"
)

// uciOptionsCommand prints the sections and options of UCI, from which the LuCI page makes its form.
func uciOptionsCommand() *cli.Command {
	return &cli.Command{
		Name:   "uci-options",
		Hidden: true,
		Action: func(c *cli.Context) error { return printJSON(c.App.Writer, config.UCITypes()) },
	}
}
