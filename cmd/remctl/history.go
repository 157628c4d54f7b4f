package main

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/show/history"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/text/ifname"
)

func historyCommand() *cli.Command {
	return &cli.Command{
		Name:      "history",
		Usage:     "show the rate and the worst delay of each minute, up to 48 hours back",
		ArgsUsage: "[IFACE]",
		Description: `Draws charts, and names the worst episodes. With --json it prints one object for each
minute and direction. History is kept in memory, and ends with a detach or a reboot.

Examples:
  remctl history
  remctl history wan --since 90m --json`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "since", Value: "24h", Usage: "how far to look back, from 1m to 48h"}, jsonFlag(),
		},
		Action: showHistory,
	}
}

func showHistory(c *cli.Context) error {
	if err := wantArguments(c, 0, 1); err != nil {
		return err
	}
	since, err := parseSince(c.String("since"))
	if err != nil {
		return err
	}
	if err := proc.CheckPrivilege(); err != nil {
		return err
	}
	store, err := history.OpenStore()
	if err != nil {
		return err
	}
	return withManager(func(m *manager.Manager) error {
		recorded := store.Interfaces()
		name, err := chosenInterface(c, m, recorded...) // in the middle of a redial, none is managed
		if err != nil {
			return err
		}
		if !slices.Contains(recorded, name) {
			if _, err := m.Status(name); err != nil {
				return err
			}
		}
		now := time.Now()
		report, err := store.Read(name, now.Add(-since), now)
		switch {
		case err != nil:
			return ifname.Wrap(name, err)
		case c.Bool("json"):
			return report.Encode(json.NewEncoder(c.App.Writer))
		}
		_, err = io.WriteString(c.App.Writer, report.Text(terminalWidth(c.App.Writer)))
		return err
	})
}

func parseSince(text string) (time.Duration, error) {
	words := strings.NewReplacer(" ", "", "min", "m").Replace(strings.ToLower(text))
	if days, found := map[string]string{"1d": "24h", "2d": "48h"}[words]; found {
		words = days
	}
	since, err := time.ParseDuration(words)
	if err != nil || since < time.Minute || since > history.Span {
		return 0, usage(fmt.Errorf("since: %q is out of range: it must be a time from 1m to 48h, such as 90m", text))
	}
	return since, nil
}
