package packaging

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/product/settings/config"
)

func TestEachArchitectureGetsTheFloatingPointThatItHas(t *testing.T) {
	for arch, want := range map[string]string{
		"mipsel_24kc":              "GOARCH=mipsle GOMIPS=softfloat",
		"mips64_octeonplus":        "GOARCH=mips64 GOMIPS64=softfloat",
		"loongarch64_generic":      "GOARCH=loong64",
		"arm_cortex-a9":            "GOARCH=arm GOARM=7,softfloat",
		"arm_cortex-a9_vfpv3-d16":  "GOARCH=arm GOARM=7",
		"arm_cortex-a7_neon-vfpv4": "GOARCH=arm GOARM=7",
		"arm_arm1176jzf-s_vfp":     "GOARCH=arm GOARM=6",
		"powerpc_8548":             "Go does not compile for",
		"":                         "Unknown OpenWrt architecture",
	} {
		text, err := exec.Command("openwrt/go-target", arch).CombinedOutput()
		got := strings.TrimSpace(string(text))
		if (err == nil && got != want) || !strings.HasPrefix(got, want) {
			t.Errorf("%s: %s", arch, got)
		}
	}
}

func TestVersionsSuitOpenWrt(t *testing.T) {
	for described, want := range map[string]string{
		"v1.2.0": `1.2.0`, "v1.2.0-rc1": `1.2.0_rc1`, "v1.2.0-5-gabc123-dirty": `1.2.0_p5`, "1234abc": `0.0.0_p\d+`,
	} {
		if got := output(t, "openwrt/version", described); !regexp.MustCompile("^" + want + "$").MatchString(got) {
			t.Errorf("%s: %s", described, got)
		}
	}
}

func TestUCIExamplesAreValid(t *testing.T) {
	shipped := read(t, "openwrt/rem-aqm/files/etc/config/rem-aqm")
	documented := regexp.MustCompile("(?s)```uci\n(.*?)```").FindStringSubmatch(read(t, "../docs/openwrt.md"))[1]
	switchedOn := strings.NewReplacer("enabled '0'", "enabled '1'", "#option", "option").Replace(shipped)
	for text, want := range map[string]int{shipped: 0, switchedOn: 1, documented: 1} {
		if loaded, err := config.Load(save(t, text)); err != nil || len(loaded.Interfaces) != want {
			t.Errorf("%v in\n%s", err, text)
		}
	}
}
