// Package packaging holds the tests of the files that are installed with remctl.
package packaging

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func output(t *testing.T, words ...string) string {
	t.Helper()
	text, err := exec.Command(words[0], words[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", words, err, text)
	}
	return strings.TrimSpace(string(text))
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	labtest.Check(t, err)
	return string(text)
}

func save(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	labtest.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestInstallAndUninstall(t *testing.T) {
	prefix := t.TempDir()
	output(t, "make", "-C", "..", "install", "PREFIX="+prefix)
	complaints := output(t, "systemd-analyze", "verify", "--man=no", prefix+"/lib/systemd/system/rem-aqm.service")
	if strings.Contains(complaints, "rem-aqm") {
		t.Error(complaints)
	}
	reloads := output(t, "grep", "^ExecReload", prefix+"/lib/systemd/system/rem-aqm.service")
	if strings.Index(reloads, "-HUP") > strings.Index(reloads, "--check") {
		t.Errorf("a failing check would keep the signal from the service:\n%s", reloads)
	}
	complete := `source "$0"; COMP_WORDS=(remctl status lo); COMP_CWORD=2; _rem_aqm; printf '%s\n' "${COMPREPLY[@]}"`
	got := output(t, "bash", "-c", complete, prefix+"/share/bash-completion/completions/remctl")
	if !strings.HasPrefix(got, "lo") {
		t.Errorf("bash completes %q", got)
	}

	edited := prefix + "/etc/rem-aqm/config.toml"
	if got := output(t, prefix+"/sbin/remctl", "run", "--check", "--config", edited); !strings.Contains(got,
		"with 0 ") {
		t.Errorf("the shipped file should manage nothing: %s", got)
	}
	labtest.Check(t, os.WriteFile(edited, []byte("# mine"), 0o600))
	output(t, "make", "-C", "..", "install", "PREFIX="+prefix)
	output(t, "make", "-C", "..", "uninstall", "PREFIX="+prefix)
	if left := output(t, "find", prefix, "-type", "f"); left != edited || read(t, edited) != "# mine" {
		t.Errorf("only the edited configuration should be left, not\n%s", left)
	}
}

func TestExampleConfigurationsAreValid(t *testing.T) {
	examples := []string{regexp.MustCompile(`(?m)^#(\S)`).ReplaceAllString(read(t, "config.toml"), "$1")}
	for _, page := range []string{"../docs/guide.md", "../docs/configuration.md", "../docs/monitoring.md",
		"../docs/hosts.md", "../docs/home-router.md", "../docs/provider.md"} {
		for _, block := range regexp.MustCompile("(?s)```toml\n(.*?)```").FindAllStringSubmatch(read(t, page), -1) {
			examples = append(examples, block[1])
		}
	}
	for _, example := range examples {
		loaded, err := config.Load(save(t, example))
		if err != nil || (loaded.Metrics == "" && len(loaded.Interfaces) == 0) {
			t.Errorf("%v in\n%s", err, example)
		}
	}
}

func TestAlertsFireAndQueriesParse(t *testing.T) {
	found, err := exec.Command("./find-prometheus", "promtool").Output()
	if err != nil {
		t.Skipf("needs promtool, in PATH or from apt: %v", err)
	}
	promtool := strings.TrimSpace(string(found))
	output(t, promtool, "test", "rules", "testdata/alerts_test.yml")

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	labtest.Check(t, json.Unmarshal([]byte(read(t, "dashboard.json")), &dashboard))
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for _, panel := range dashboard.Panels {
		for _, query := range panel.Targets {
			rules += fmt.Sprintf("  - {record: q%d, expr: %q}\n",
				len(rules), strings.ReplaceAll(query.Expr, "$__rate_interval", "1m"))
		}
	}
	if verdict := output(t, promtool, "check", "rules", save(t, rules)); strings.Contains(verdict, " 0 rules") {
		t.Error("the dashboard has no queries")
	}
}
