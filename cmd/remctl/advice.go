package main

import (
	"cmp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/settings"
)

// peerCommands maps the verbs of tc, SQM and service managers to remctl's commands.
var peerCommands = map[string]string{
	"add": "attach", "start": "attach", "enable": "attach", "replace": "attach", "up": "attach",
	"del": "detach", "delete": "detach", "remove": "detach", "stop": "detach", "disable": "detach", "down": "detach",
	"show": "status", "list": "status", "ls": "status", "stats": "status",
	"change": "set", "monitor": "watch", "daemon": "run", "validate": "run --check", "version": "--version",
	"sqm": "import sqm", "cake": "import tc", "uci": "import sqm", "openwrt": "import sqm",
	"systemd": "import networkd", "autorate": "import autorate", "qosmate": "import qosmate",
	"libreqos": "import libreqos",
}

func adviceForCommand(c *cli.Context) string {
	word := c.Args().First()
	if command, found := peerCommands[strings.ToLower(word)]; found {
		return "use `remctl " + command + "`"
	}
	var names []string
	for _, command := range c.Command.VisibleCommands() {
		names = append(names, command.Name)
	}
	return orHelp(c, settings.DidYouMean(word, names, ""))
}

func flagNames(command *cli.Command) (names []string) {
	for _, flag := range command.VisibleFlags() {
		names = append(names, flag.Names()[0])
	}
	return names
}

// peerAdvice explains another tool's word, if the command takes remctl's settings.
func peerAdvice(c *cli.Context, word string) string {
	if !slices.Contains(flagNames(c.Command), settings.IngressRate) {
		return ""
	}
	return settings.AdviceForName(word, settings.AsFlag)
}

func adviceForFlag(c *cli.Context, name string) string {
	return orHelp(c, cmp.Or(peerAdvice(c, name), settings.DidYouMean(name, flagNames(c.Command), "--")))
}

// adviceForArgument helps those who write settings as tc does, without dashes.
func adviceForArgument(c *cli.Context, word string) string {
	if slices.Contains(flagNames(c.Command), word) {
		return orHelp(c, "did you mean --"+word+"?")
	}
	return orHelp(c, peerAdvice(c, word))
}

func orHelp(c *cli.Context, advice string) string { return cmp.Or(advice, helpHint(c)) }
