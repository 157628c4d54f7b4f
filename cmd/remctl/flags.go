package main

import (
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/settings"
)

// settingFlags returns a flag for each setting.
func settingFlags() []cli.Flag {
	var flags []cli.Flag
	for _, setting := range settings.All() {
		category := "Settings:"
		if setting.OfLaw() {
			category = "Settings of some laws, derived unless given:"
		}
		if setting.Bool {
			flags = append(flags, &cli.BoolFlag{Name: setting.Name, Usage: setting.Usage, Category: category, Value: setting.Default == "true"})
		} else {
			flags = append(flags, &cli.StringFlag{Name: setting.Name, Usage: setting.Usage, Category: category, DefaultText: setting.Default})
		}
	}
	return flags
}

// givenSettings returns the settings that are on the command line.
func givenSettings(c *cli.Context) settings.Values {
	values := settings.Values{}
	for _, setting := range settings.All() {
		switch {
		case !c.IsSet(setting.Name):
		case setting.Bool:
			values[setting.Name] = strconv.FormatBool(c.Bool(setting.Name))
		default:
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
