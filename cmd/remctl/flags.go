package main

import (
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/settings"
)

// settingFlags returns a flag for each setting.
func settingFlags() []cli.Flag {
	var flags []cli.Flag
	for _, setting := range settings.All() {
		category := "Settings:"
		if setting.OfLaw() {
			category = "Tuning of some laws, derived unless given:" // sorts last
		}
		generic := &cli.GenericFlag{
			Name: setting.Name, Usage: setting.Usage, Category: category, DefaultText: setting.Default,
		}
		switch {
		case setting.Bool:
			generic.Value = new(switchText)
			flags = append(flags, settingSwitch{generic})
		case setting.List:
			generic.Value, generic.Usage = &listText{separator: setting.Separator()}, setting.Usage+"; may be repeated"
			flags = append(flags, generic)
		default:
			flags = append(flags, &cli.StringFlag{
				Name: setting.Name, Usage: setting.Usage, Category: category, DefaultText: setting.Default,
			})
		}
	}
	return flags
}

// settingSwitch needs no value, like a cli.BoolFlag, but leaves the reading of one (off, auto) to the settings.
type settingSwitch struct{ *cli.GenericFlag }

func (settingSwitch) TakesValue() bool { return false }
func (s settingSwitch) String() string { return cli.FlagStringer(s) }

type switchText string

func (s *switchText) IsBoolFlag() bool { return true }
func (s *switchText) String() string   { return string(*s) }
func (s *switchText) Set(text string) error {
	*s = switchText(text)
	return nil
}

// listText gathers the values of a repeated flag.
type listText struct {
	items     []string
	separator string
}

func (l *listText) String() string { return strings.Join(l.items, l.separator) }
func (l *listText) Set(text string) error {
	l.items = append(l.items, text)
	return nil
}

// givenSettings returns the settings that are on the command line.
func givenSettings(c *cli.Context) settings.Values {
	values := settings.Values{}
	for _, setting := range settings.All() {
		if c.IsSet(setting.Name) {
			values[setting.Name] = c.String(setting.Name)
		}
	}
	return values
}

func switchFlag(name, help string) cli.Flag {
	return &cli.BoolFlag{Name: name, Usage: help, DisableDefaultText: true}
}

func jsonFlag() cli.Flag { return switchFlag("json", "print JSON") }

func dryRunFlag() cli.Flag { return switchFlag("dry-run", "print the changes, and make none") }

func replaceFlag() cli.Flag {
	return switchFlag("replace", "discard a root qdisc that someone configured; detach cannot bring it back")
}
