package loader

import "testing"

func TestAStaleViewIsFound(t *testing.T) {
	var mapped, cached uint32
	lookUps := 0
	mostlyEvicted := func() (uint32, error) {
		if lookUps++; lookUps%10 != 0 {
			cached = mapped
		}
		return cached, nil
	}
	if !viewsDiffer(&mapped, mostlyEvicted) || trialArrayAliases() {
		t.Error("it misses a stale view, or takes this machine's for one")
	}
}
