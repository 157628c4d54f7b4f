package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/debug"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/excerpt"
)

// version is set by the Makefile.
var version string

// The exit codes.
const (
	exitFailure  = 1
	exitUsage    = 2 // nothing was changed
	exitInactive = 3 // from status
)

// exitError is an error with an exit code other than exitFailure. Without an err it prints nothing.
type exitError struct {
	code int
	err  error
}

func (e exitError) Error() string { return fmt.Sprint(e.err) }
func (e exitError) Unwrap() error { return e.err }

// usage marks err as the user's mistake.
func usage(err error) error {
	if err == nil {
		return nil
	}
	return exitError{exitUsage, err}
}

func commands() []*cli.Command {
	return append([]*cli.Command{
		setupCommand(),
		checkCommand(),
		attachCommand(),
		setCommand(),
		statusCommand(),
		detachCommand(),
		watchCommand(),
		topCommand(),
		historyCommand(),
		runCommand(),
		importCommand(),
		reflectCommand(),
		completeCommand(),
		manualCommand(),
		uciOptionsCommand(),
		pricerCommand(),
	}, researchCommands()...)
}

func newApp(stdout, stderr io.Writer) *cli.App {
	app := &cli.App{
		Name:    "remctl",
		Usage:   "a full link with a short queue, by Random Exponential Marking",
		Version: buildVersion() + edition,
		Description: `Examples:
  remctl setup                                            measure the line, and cure its bufferbloat
  remctl attach wan --rate 19mbit --ingress-rate 92mbit   the same by hand, for a 20/100 Mbit/s line
  remctl status                                           check that it works
  remctl detach wan                                       undo it
  remctl demo                                             see what it does, on a private test network`,
		Commands:       commands(),
		Writer:         stdout,
		ErrWriter:      stderr,
		ExitErrHandler: func(*cli.Context, error) {}, // run reports errors
		OnUsageError:   onUsageError,
		Action:         chooseCommand,
	}
	prepare(app.Commands)
	return app
}

func prepare(commands []*cli.Command) {
	for _, command := range commands {
		command.OnUsageError = onUsageError
		command.HideHelpCommand = true // "help" and "h" are valid interface names
		if len(command.Subcommands) > 0 && command.Action == nil {
			command.Action = chooseCommand
		}
		prepare(command.Subcommands)
	}
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}

// run is main with its streams as arguments. It returns the exit code.
func run(ctx context.Context, arguments []string, stdout, stderr io.Writer) int {
	app := newApp(stdout, stderr)
	err := app.RunContext(ctx, flagsFirst(app.Commands, arguments))
	var exit exitError
	var badSetting *settings.Error
	var unknownTopic cli.ExitCoder
	switch {
	case err == nil:
		return 0
	case errors.As(err, &exit):
	case errors.As(err, &badSetting), errors.As(err, &unknownTopic):
		exit = exitError{exitUsage, err}
	default:
		exit = exitError{exitFailure, err}
	}
	if exit.err != nil {
		fmt.Fprintln(stderr, "remctl:", excerpt.Cut(err.Error()))
	}
	return exit.code
}
