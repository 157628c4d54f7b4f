package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

// unpack reads the first compressed part, and returns what follows it.
func unpack(t *testing.T, packed string) (files map[string]string, rest []byte) {
	t.Helper()
	source := strings.NewReader(packed)
	part, err := gzip.NewReader(source)
	labtest.Check(t, err)
	part.Multistream(false)
	plain, err := io.ReadAll(part)
	labtest.Check(t, err)
	files = map[string]string{}
	for reader := tar.NewReader(bytes.NewReader(plain)); ; {
		header, err := reader.Next()
		if err != nil {
			return files, []byte(packed[len(packed)-source.Len():])
		}
		content, _ := io.ReadAll(reader)
		files[header.Name] = string(content)
	}
}

func sample(t *testing.T) bundle {
	b := bundle{version: "1.0_rc1-r1", arch: "all", files: []file{{name: "etc/config/x", content: make([]byte, 5000)}}}
	labtest.Check(t, b.readRecipe("../rem-aqm"))
	return b
}

func expectLines(t *testing.T, text string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains("\n"+text, "\n"+line) {
			t.Errorf("no %q in\n%s", line, text)
		}
	}
}

func TestIPKGivesItsSizeInBytes(t *testing.T) {
	_, content, err := sample(t).ipk()
	labtest.Check(t, err)
	parts, _ := unpack(t, string(content))
	control, _ := unpack(t, parts["./control.tar.gz"])
	expectLines(t, control["./control"], "Installed-Size: 5000\n", "Version: 1.0~rc1-r1\n",
		"Depends: kmod-sched-core, ")
}

func TestAPKVouchesForItsData(t *testing.T) {
	_, content, err := sample(t).apk()
	labtest.Check(t, err)
	control, data := unpack(t, string(content))
	expectLines(t, control[".PKGINFO"], fmt.Sprintf("datahash = %x\n", sha256.Sum256(data)), "arch = noarch\n",
		"depend = kmod-ifb\n")
	expectLines(t, control[".post-upgrade"], "#!/bin/sh\nPKG_UPGRADE=1\n")
	if files, _ := unpack(t, string(data)); len(files["etc/config/x"]) != 5000 {
		t.Error("the file is missing")
	}
}

// In an upgrade, opkg deletes a file that the new package lacks, even one that the user has edited.
func TestIPKKeepsBothConfigurations(t *testing.T) {
	var b bundle
	labtest.Check(t, b.readFiles(os.DirFS("../rem-aqm/files")))
	_, content, err := b.ipk()
	labtest.Check(t, err)
	parts, _ := unpack(t, string(content))
	control, _ := unpack(t, parts["./control.tar.gz"])
	if got := control["./conffiles"]; got != "/etc/config/rem-aqm\n/etc/rem-aqm/config.toml\n" {
		t.Errorf("it keeps %q", got)
	}
}
