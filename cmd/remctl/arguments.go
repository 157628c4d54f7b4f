package main

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/text/ifname"
)

// flagsFirst moves a command's flags ahead of its other arguments, since
// urfave/cli stops reading flags at the first of those.
func flagsFirst(commands []*cli.Command, arguments []string) []string {
	if len(arguments) < 2 {
		return arguments
	}
	index := slices.IndexFunc(commands, func(c *cli.Command) bool { return c.HasName(arguments[1]) })
	if index < 0 {
		return arguments
	}
	command := commands[index]
	if command.SkipFlagParsing {
		return arguments
	}
	if len(command.Subcommands) > 0 {
		return append([]string{arguments[0]}, flagsFirst(command.Subcommands, arguments[1:])...)
	}

	flags, others := slices.Clone(arguments[:2]), []string{"--"}
	for rest := arguments[2:]; len(rest) > 0; rest = rest[1:] {
		switch word := rest[0]; {
		case word == "--" && command.ArgsUsage == testArguments:
			return slices.Concat(flags, others, rest)
		case word == "--":
			return slices.Concat(flags, others, rest[1:])
		case word == "--help" || word == "-help" || word == "-h":
			return append(flags[:2], "--help")
		case word == "-" || !strings.HasPrefix(word, "-"):
			others = append(others, word)
		case !takesValue(command, word):
			flags = append(flags, word)
		case len(rest) == 1 || strings.HasPrefix(rest[1], "--"):
			return append(flags, word) // last, so that it is reported as lacking its value
		default:
			flags, rest = append(flags, word, rest[1]), rest[1:]
		}
	}
	return append(flags, others...)
}

func takesValue(command *cli.Command, word string) bool {
	for _, flag := range command.Flags {
		documented, ok := flag.(cli.DocGenerationFlag)
		if ok && slices.Contains(flag.Names(), strings.TrimLeft(word, "-")) {
			return documented.TakesValue()
		}
	}
	return false
}

func helpHint(c *cli.Context) string { return fmt.Sprintf("see `%s --help`", c.Command.HelpName) }

var badValue = regexp.MustCompile(
	`^invalid (?:boolean )?value (".*") for (?:flag )?-([\w-]+): (?:parse error|value out of range)$`)

func onUsageError(c *cli.Context, err error, _ bool) error {
	text := err.Error()
	if name, found := strings.CutPrefix(text, "flag provided but not defined: -"); found {
		return usage(fmt.Errorf("there is no flag --%s; %s", ifname.Printable(name), adviceForFlag(c, name)))
	} else if name, found := strings.CutPrefix(text, "flag needs an argument: -"); found {
		text = "--" + name + " needs a value"
	} else if match := badValue.FindStringSubmatch(text); match != nil {
		text = fmt.Sprintf("%s is not a valid value for --%s", match[1], match[2])
	} else if word, found := strings.CutPrefix(text, "bad flag syntax: "); found {
		text = "there is no flag " + ifname.Printable(word)
	}
	return usage(fmt.Errorf("%s; %s", text, helpHint(c)))
}

// chooseCommand is the action where a command should have followed.
func chooseCommand(c *cli.Context) error {
	if c.NArg() > 0 {
		return usage(fmt.Errorf("there is no command %q; %s", c.Args().First(), adviceForCommand(c)))
	}
	c.App.Writer = c.App.ErrWriter
	show := cli.ShowSubcommandHelp
	if c.Command.Name == c.App.Name {
		show = cli.ShowAppHelp
	}
	return errors.Join(show(c), exitError{code: exitUsage})
}

// wantArguments refuses fewer than least and more than most arguments.
func wantArguments(c *cli.Context, least, most int) error {
	switch extra := c.Args().Get(most); {
	case c.NArg() < least:
		return usage(fmt.Errorf("%s is missing; %s", c.Command.ArgsUsage, helpHint(c)))
	case c.NArg() <= most:
		return nil
	case slices.Contains([]string{"true", "false", "on", "off", "yes", "no"}, extra):
		return usage(fmt.Errorf("unexpected argument %q; write a switch with an equals sign, as in --ecn=%[1]s", extra))
	default:
		return usage(fmt.Errorf("unexpected argument %q; %s", extra, adviceForArgument(c, extra)))
	}
}
