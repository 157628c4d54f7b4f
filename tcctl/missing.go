package tcctl

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"
)

// modules gives the module of each feature that remctl uses, and the OpenWrt package that holds it.
var modules = map[string]struct{ name, openWrt string }{
	"clsact": {"sch_ingress", "kmod-sched-core"},
	"htb":    {"sch_htb", "kmod-sched-core"},
	"tbf":    {"sch_tbf", "kmod-sched-core"},
	"mirred": {"act_mirred", "kmod-sched-core"},
	"bpf":    {"cls_bpf", "kmod-sched-bpf"},
	"fq":     {"sch_fq", "kmod-sched"},
	"ifb":    {"ifb", "kmod-ifb"},
}

// missing is the error for a feature that the kernel lacks. The feature's first word is its kind.
func missing(feature string) error {
	kind, _, _ := strings.Cut(feature, " ")
	module, known := modules[kind]
	if !known {
		return fmt.Errorf("this kernel has no %s; install its module", feature)
	}
	return fmt.Errorf("this kernel has no %s; install its module, %s (on OpenWrt, the package %s)",
		feature, module.name, module.openWrt)
}

// explainMissing names the feature when the kernel does not know a kind of qdisc, filter or action.
func explainMissing(err error, feature string) error {
	if errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("%w: %w", missing(feature), plain(err))
	}
	return plain(err)
}
