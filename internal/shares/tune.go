package shares

import (
	"os"
	"strconv"
	"strings"
)

func tune(name string, value float64) float64 {
	for _, pair := range strings.Split(os.Getenv("REMCTL_TUNE"), ",") {
		if text, ok := strings.CutPrefix(pair, name+"="); ok {
			value, _ = strconv.ParseFloat(text, 64)
		}
	}
	return value
}

// Tune is temporary.
func Tune(name string, value float64) float64 { return tune(name, value) }
