package main

import (
	"go/build"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

// layers lists the groups of packages from the bottom up. A package imports only from its own group and those below.
var layers = [][]string{
	{"internal/units", "internal/flows", "internal/price"},
	{"loader", "pricer", "tcctl"},
	{"internal/product/text"},
	{"internal/product/settings"},
	{"internal/product/importer"},
	{"internal/product/system"},
	{"internal/product/hosts"},
	{"internal/product/status"},
	{"internal/product/line"},
	{"internal/product/attachment"},
	{"internal/product/show"},
	{"internal/product/pricerd"},
	{"internal/product/manager"},
	{"internal/product/service"},
	{"internal/testnet"},
	{"internal/research"},
	{"cmd", "bench"},
}

func layerOf(folder string) int {
	return slices.IndexFunc(layers, func(groups []string) bool {
		return slices.ContainsFunc(groups, func(group string) bool { return strings.HasPrefix(folder+"/", group+"/") })
	})
}

func TestPackagesFollowTheArchitecture(t *testing.T) {
	t.Chdir("../..")
	labtest.Check(t, filepath.WalkDir(".", func(folder string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		if slices.Contains([]string{".git", "bin", "dist", "testdata"}, entry.Name()) {
			return fs.SkipDir
		}
		source, _ := build.ImportDir(folder, 0) // fails where there is no Go code
		if len(source.GoFiles) > 0 && source.Doc == "" {
			t.Errorf("%s has no doc comment that states its job", folder)
		}
		if len(source.Imports) > 0 && strings.HasPrefix(folder, "internal") && layerOf(folder) < 0 {
			t.Errorf("%s is in no layer", folder)
		}
		for _, name := range source.Imports {
			imported, ours := strings.CutPrefix(name, "github.com/remctl/remctl/")
			from, to := layerOf(folder), layerOf(imported)
			// The public packages do not know each other, so that each can be used alone.
			if ours && (to > from || (to == from && from == layerOf("loader"))) {
				t.Errorf("%s imports %s, which is not below it", folder, imported)
			}
		}
		return nil
	}))
}
