package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/research/remreno"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func remRenoLoaded(t *testing.T) bool {
	t.Helper()
	loaded, err := remreno.Loaded()
	labtest.Check(t, err)
	return loaded
}

func TestInterruptedExperimentKeepsWhatIsFinished(t *testing.T) {
	labtest.NeedRoot(t)
	dir, wasLoaded := t.TempDir(), remRenoLoaded(t)
	p := startRemctl(t, nil, "experiment", "wireless", "--out", dir, "--step", "200ms", "--only",
		"droptail,rem,red-10-30")
	labtest.Eventually(t, "the second scheme runs", func() bool {
		return strings.Contains(p.stderr.String(), "rem, 2 of 3") && remRenoLoaded(t)
	})
	labtest.Check(t, p.Process.Signal(os.Interrupt))
	got := p.wait(t)
	got.expect(t, exitFailure, "left)", "interrupted", "--only rem,red-10-30")
	if files, _ := os.ReadDir(dir); len(files) != 4 || !strings.Contains(got.stdout, "(droptail)") {
		t.Errorf("kept %v, and printed:\n%s", files, got.stdout)
	}
	if remRenoLoaded(t) != wasLoaded {
		t.Error("rem_reno is not as it was")
	}

	if !wasLoaded {
		mustRemctl(t, nil, "tcp", "load")
		defer mustRemctl(t, nil, "tcp", "unload")
	}
	table := mustRemctl(t, nil, "experiment", "wireless", "--out", dir, "--step", "100ms", "--only", "REM")
	if !strings.Contains(table, "(droptail)") || !strings.Contains(table, "(rem)") {
		t.Errorf("a second run did not add to the first:\n%s", table)
	}
	if !remRenoLoaded(t) {
		t.Error("the experiment withdrew a rem_reno that it had not loaded")
	}
}

func TestExperimentRefusesBadUsage(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "results")
	for complaint, arguments := range map[string][]string{
		"NAME is missing":           {"--out", dir},
		"choose from wireline":      {"fig2", "--out", dir},
		"--out is missing":          {"mars"},
		"choose from mars, scred":   {"mars", "--out", dir, "--only", "mars,rem"},
		`no scheme ""`:              {"mars", "--out", dir, "--only", ""},
		`"5" is out of range`:       {"mars", "--out", dir, "--step", "5"},
		`"0s" is out of range`:      {"mars", "--out", dir, "--step", "0s"},
		`"601s" is out of range`:    {"mars", "--out", dir, "--step", "601s"},
		`unexpected argument "red"`: {"mars", "--out", dir, "--only", "mars", "red"},
	} {
		remctl(t, nil, append([]string{"experiment"}, arguments...)...).expect(t, exitUsage, complaint)
	}
	if _, err := os.Stat(dir); err == nil {
		t.Error("a refused command created the folder")
	}

	labtest.NeedRoot(t)
	labtest.Check(t, os.WriteFile(dir, nil, 0o644))
	remctl(t, nil, "experiment", "mars", "--out", dir).expect(t, exitUsage, dir, "not a directory")
}
