package main

import (
	"strings"
	"testing"
)

func TestMistakesGetAdviceOnlyWhereItIsSound(t *testing.T) {
	for arguments, want := range map[string]string{
		"atach wan":                      "did you mean attach?",
		"import smq x":                   "did you mean sqm?",
		"stop wan":                       "use `remctl detach`",
		"frobnicate":                     "see `remctl --help`",
		"attach wan --ingres-rate 1mbit": "did you mean --ingress-rate?",
		"attach wan --download 1mbit":    "is --ingress-rate",
		"attach wan --colour red":        "see `remctl attach --help`",
		"attach wan --link-layer docsis": "use --line docsis",
		"attach wan bandwidth 1mbit":     "give --rate",
		"attach wan rate 1mbit":          "did you mean --rate?",
		"status --download":              "see `remctl status --help`",
	} {
		remctl(t, nil, strings.Fields(arguments)...).expect(t, exitUsage, want)
	}
}
