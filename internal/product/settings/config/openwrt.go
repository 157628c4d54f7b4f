package config

import (
	"errors"
	"io/fs"
	"os"
	"regexp"
	"slices"

	"github.com/remctl/remctl/internal/product/text/textfile"
)

// UCIPath is where OpenWrt's package puts the file.
const UCIPath = "/etc/config/rem-aqm"

var settingLine = regexp.MustCompile(`(?m)^[ \t]*[^#\s]`)

// Choose returns the file to use when none is given. A TOML file with any setting comes first, because earlier
// packages for OpenWrt had no other. The notice then says that the UCI file is not read.
func Choose(tomlPath, uciPath string) (path, notice string) {
	if _, err := os.Stat(uciPath); err != nil {
		return tomlPath, ""
	}
	text, err := textfile.Read(tomlPath, largestFile)
	if errors.Is(err, fs.ErrNotExist) || (err == nil && !settingLine.Match(text)) {
		return uciPath, ""
	}
	return tomlPath, uciPath + " is not read while " + tomlPath + " has settings; remove that file to use UCI and LuCI"
}

// Networks returns the logical networks that the interfaces are named by.
func (c Config) Networks() (names []string) {
	for _, table := range c.Interfaces {
		if table.Network {
			names = append(names, table.Name)
		}
	}
	return names
}

// OnDevices returns the configuration with each logical network's device for its name, and without those that have
// none at present.
func (c Config) OnDevices(devices map[string]string) Config {
	c.Interfaces = slices.DeleteFunc(slices.Clone(c.Interfaces), func(table Interface) bool {
		return table.Network && devices[table.Name] == ""
	})
	for index, table := range c.Interfaces {
		if table.Network {
			c.Interfaces[index].Name, c.Interfaces[index].Network = Literal(devices[table.Name]), false
		}
	}
	return c
}
