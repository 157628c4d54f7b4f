package proc

import (
	"os"
	"os/exec"
)

// ServiceCommand returns what an administrator types to start, restart or reload the service on this system.
func ServiceCommand(verb string) string {
	if _, err := os.Stat("/run/systemd/system"); err != nil { // as sd_booted does
		if _, err := os.Stat("/etc/init.d/rem-aqm"); err == nil {
			return "/etc/init.d/rem-aqm " + verb
		}
		if _, err := exec.LookPath("systemctl"); err != nil {
			return "service rem-aqm " + verb
		}
	}
	return "systemctl " + verb + " rem-aqm"
}
