package main

import (
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/service"
	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/product/text/ifname"
)

func runCommand() *cli.Command {
	return &cli.Command{
		Name:  "run",
		Usage: "keep the interfaces of a configuration file managed, as a service",
		Description: `Follows interfaces as they come, go and are renamed, and repairs what other programs
undo. SIGHUP reloads the file; SIGTERM and SIGINT detach and exit.

Examples:
  remctl run --config wan.toml
  remctl run --config wan.toml --check`,
		Flags: []cli.Flag{
			configFlag("the configuration, a TOML or UCI `FILE`"),
			switchFlag("check", "only check the file, and list its faults; needs no root"),
		},
		Action: runService,
	}
}

func configFlag(help string) cli.Flag {
	return &cli.StringFlag{
		Name: "config", TakesFile: true, Usage: help,
		DefaultText: config.DefaultPath + "; on OpenWrt " + config.UCIPath,
	}
}

func givenConfig(c *cli.Context) string {
	if c.IsSet("config") {
		return c.String("config")
	}
	path, notice := config.Choose(config.DefaultPath, config.UCIPath)
	if notice != "" {
		fmt.Fprintln(c.App.ErrWriter, "remctl: warning:", notice)
	}
	return path
}

func runService(c *cli.Context) error {
	if err := wantArguments(c, 0, 0); err != nil {
		return err
	}
	// Go ends a crash with status 2, which here means a bad configuration, and tells systemd not to restart.
	// With this it ends by SIGABRT.
	debug.SetTraceback("crash")
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	defer signal.Stop(reload)

	path := givenConfig(c)
	initial, err := config.Load(path)
	if err != nil {
		return usage(listFaults(c, err))
	}
	if c.Bool("check") {
		for _, table := range initial.Interfaces {
			printWarnings(c, ifname.Printable(table.Name), table.Values.Warnings())
		}
		_, err := fmt.Fprintf(c.App.Writer, "%s: valid, with %d [[interface]]\n", path, len(initial.Interfaces))
		return err
	}
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not end the service
	defer finishFirst()()
	return service.Run(c.Context, path, initial, reload, service.NewLog(c.App.ErrWriter))
}
