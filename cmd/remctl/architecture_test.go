package main

import (
	"go/build"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/lab/labtest"
)

func TestImportsFollowTheArchitecture(t *testing.T) {
	t.Chdir("../..")
	page, err := os.ReadFile("docs/architecture.md")
	labtest.Check(t, err)
	documented := map[string][]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `([^`]+?)/?` \\|.*\\|(.*)\\|$").FindAllStringSubmatch(string(page), -1) {
		documented[row[1]] = slices.Sorted(strings.FieldsSeq(strings.ReplaceAll(row[2], ",", "")))
	}
	labtest.Check(t, filepath.WalkDir(".", func(folder string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		if slices.Contains([]string{".git", "bin", "dist", "testdata"}, entry.Name()) {
			return fs.SkipDir
		}
		source, _ := build.ImportDir(folder, 0) // fails where there is no Go code
		var imports []string
		for _, name := range source.Imports {
			if strings.HasPrefix(name, "github.com/remctl/remctl/") && path.Base(name) != "units" {
				imports = append(imports, path.Base(name))
			}
		}
		slices.Sort(imports)
		if want, listed := documented[folder]; !slices.Equal(imports, want) || (!listed && len(source.GoFiles) > 0) {
			t.Errorf("%s imports %v; its row in docs/architecture.md (found: %t) has %v", folder, imports, listed, want)
		}
		return nil
	}))
}
