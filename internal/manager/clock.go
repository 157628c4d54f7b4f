package manager

import (
	"bytes"
	"errors"
	"os"
)

// checkClock refuses a time namespace with an offset, whose prices the datapath would see expire at once, or not for ages.
func checkClock() error {
	offsets, _ := os.ReadFile("/proc/self/timens_offsets") // absent without CONFIG_TIME_NS
	if bytes.ContainsAny(offsets, "123456789") {
		return errors.New("this process's time namespace shifts its clocks from the kernel's; run remctl outside it")
	}
	return nil
}
