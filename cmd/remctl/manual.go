package main

import (
	_ "embed"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"
)

//go:embed manual.roff
var manualFrame string

// manualCommand prints remctl(8), whose commands and flags are those of the help.
func manualCommand() *cli.Command {
	return &cli.Command{
		Name:   "manual-page",
		Hidden: true,
		Action: func(c *cli.Context) error {
			var body strings.Builder
			describe(&body, "remctl", &cli.Command{Subcommands: commands()}, map[string]string{})
			filler := strings.NewReplacer("@COMMANDS@\n", body.String(), "@VERSION@", roff(buildVersion()))
			_, err := filler.WriteString(c.App.Writer, manualFrame)
			return err
		},
	}
}

// describe writes a command and those below it. seen has the command at which each setting is explained.
func describe(to *strings.Builder, name string, command *cli.Command, seen map[string]string) {
	if command.Action != nil {
		fmt.Fprintf(to, ".SS %s\n%s.\n", roff(strings.TrimSpace(name+" "+command.ArgsUsage)),
			roff(strings.ToUpper(command.Usage[:1])+command.Usage[1:]))
		for paragraph := range strings.SplitSeq(command.Description, "\n\n") {
			if strings.Contains(paragraph, "\n  ") {
				fmt.Fprintf(to, ".PP\n.EX\n%s\n.EE\n", roff(paragraph))
			} else if paragraph != "" {
				fmt.Fprintf(to, ".PP\n%s\n", roff(paragraph))
			}
		}
		describeFlags(to, name, command, seen)
	}
	for _, next := range command.VisibleCommands() {
		describe(to, name+" "+next.Name, next, seen)
	}
}

func describeFlags(to *strings.Builder, name string, command *cli.Command, seen map[string]string) {
	var elsewhere string
	for _, flag := range command.VisibleFlags() {
		if category, ok := flag.(cli.CategorizableFlag); ok && category.GetCategory() != "" {
			if first, found := seen[flag.String()]; found {
				elsewhere = first
				continue
			}
			seen[flag.String()] = name
		}
		synopsis, help, _ := strings.Cut(flag.String(), "\t")
		fmt.Fprintf(to, ".TP\n.B %s\n%s\n", roff(synopsis), roff(help))
	}
	if elsewhere != "" {
		fmt.Fprintf(to, ".PP\nIt also takes the settings listed under %s.\n", elsewhere)
	}
}

var roffEscapes = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, `"`, `\(dq`, "`", `\(ga`, "\n.", "\n\\&.")

// roff keeps text from being read as requests, and its hyphens and quotes fit for pasting.
func roff(text string) string {
	text = roffEscapes.Replace(text)
	if strings.HasPrefix(text, ".") {
		return `\&` + text
	}
	return text
}
