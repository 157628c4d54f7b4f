package setup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/product/system/netifd"
	"github.com/remctl/remctl/internal/product/system/netnslock"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/text/ifname"
)

// File is the service's configuration.
type File struct {
	Path   string
	Config config.Config

	isUCI   bool
	devices map[string]string // of OpenWrt's logical networks
}

// LoadFile takes a missing file for an empty one.
func LoadFile(ctx context.Context, path string) (File, error) {
	loaded, err := config.Load(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	file := File{Path: path, Config: loaded, isUCI: config.IsUCIFile(path)}
	if file.isUCI && err == nil {
		file.devices, err = netifd.Devices(ctx, loaded.Networks())
		file.Config = loaded.OnDevices(file.devices)
	}
	return file, err
}

// save is the one place where setup writes settings. The changes go on top of base, if the file lacks the interface.
func (f File) save(name string, base, changes settings.Values) error {
	if f.isUCI {
		return config.SaveUCI(f.Path, name, f.devices, base, changes)
	}
	return config.Save(f.Path, name, base, changes)
}

// serviceCommands returns what starts the service on the file, now and at boot; nothing if it is not installed, reads
// another file, or runs in another network namespace.
func (f File) serviceCommands() []string {
	ours, _ := os.Readlink("/proc/thread-self/ns/net")
	inits, _ := os.Readlink("/proc/1/ns/net")
	isInstalled := exists("/etc/init.d/rem-aqm") ||
		(exists("/run/systemd/system") && exec.Command("systemctl", "cat", "rem-aqm").Run() == nil)
	served, _ := config.Choose(config.DefaultPath, config.UCIPath)
	if f.Path != served || ours != inits || !isInstalled {
		return nil
	}
	verb := "start"
	if namespace, err := netnslock.Current(); err == nil && namespace.ServicePID() != 0 {
		verb = "reload"
	}
	return []string{proc.ServiceCommand("enable"), proc.ServiceCommand(verb)}
}

// askToKeep asks all before anything is written, so that an interruption leaves the file alone too.
func (s *Session) askToKeep(ctx context.Context, file File) (save, start bool, err error) {
	save, err = s.confirm(ctx, "Save the settings in "+ifname.Printable(file.Path)+"?")
	if save && err == nil && file.serviceCommands() != nil {
		start, err = s.confirm(ctx, "Start the service, now and at boot?")
	}
	return save, start, err
}

func (s *Session) keep(file File, base, changes settings.Values, save, start bool) error {
	name := ifname.Argument(s.Name)
	if !save {
		s.report("Nothing is saved. The cure lasts until a reboot, a redial or `remctl detach %s`. This repeats it: "+
			"`remctl attach%s %s`", name, base.With(changes).WithoutRules().Flags(), name)
		return nil
	}
	if err := file.save(s.Name, base, changes); err != nil {
		table := config.Interface{Name: config.Literal(s.Name), Values: base.With(changes).WithoutRules()}
		text := table.TOML()
		if file.isUCI {
			text = table.UCI()
		}
		return fmt.Errorf("%w; the cure is in force, and to keep it, put this in the file:\n%s", err, text)
	}
	s.report("Saved in %s.", file.Path)
	commands := file.serviceCommands()
	switch {
	case commands == nil:
		s.report("The cure is in force. To outlast a reboot or a redial, it needs "+
			"`remctl run --config %s` as a service.", file.Path)
		return nil
	case !start:
		s.report("The cure is in force. To outlast a reboot or a redial, it needs `%s`.", strings.Join(commands, "; "))
		return nil
	}
	for _, command := range commands {
		words := strings.Fields(command)
		if output, err := exec.Command(words[0], words[1:]...).CombinedOutput(); err != nil {
			return fmt.Errorf("the cure is in force and saved, but `%s` failed (%w): %s", command, err, output)
		}
	}
	s.report("The service is running. `remctl status` and `remctl history` show how the line does.")
	return nil
}
