package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

func jobsOf(line string) ([]job, error) {
	o, err := parseOptions(strings.Fields(line))
	if err != nil {
		return nil, err
	}
	return o.jobs()
}

func TestArgumentsChooseTheRuns(t *testing.T) {
	jobs, err := jobsOf("-runs 2 -set fair=false -rate 10mbit small-c*/cake,remctl")
	labtest.Check(t, err)
	var got []string
	for _, j := range jobs {
		got = append(got, fmt.Sprintf("%s %v %s", j.Contender, j.Row.Settings, j.Row.Groups[1].Rate))
	}
	const want = "cake map[] 600 kbit/s|remctl map[fair:false] 600 kbit/s|remctl map[fair:false] 600 kbit/s"
	if strings.Join(got, "|") != want {
		t.Errorf("the runs are %q", got)
	}
}

func TestBadArgumentsAreNamed(t *testing.T) {
	for line, want := range map[string]string{
		"basci": `no row is named "basci"`, "basic/codel": `no contender is named "codel"`,
		"-set fare=false": "as in fair=false", "-runs 0": "at least 1", "basic -fresh": "flags come first",
	} {
		if _, err := jobsOf(line); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", line, err, want)
		}
	}
}

func TestCacheTellsAPeersRunsApart(t *testing.T) {
	seen := map[string]string{}
	for _, line := range []string{
		"basic/cake", "basic/pie", "-rtt 30ms basic/cake", "-flows 5 basic/cake", "-measure 3s basic/cake", "web/cake",
	} {
		jobs, err := jobsOf(line)
		labtest.Check(t, err)
		path, err := jobs[0].cachePath()
		labtest.Check(t, err)
		if seen[path] != "" {
			t.Errorf("%s and %s share %s", seen[path], line, path)
		}
		seen[path] = line
	}
}
