// Pack writes a folder as a package for OpenWrt. nfpm cannot: it gives opkg the size in the wrong unit.
//
//	pack ipk|apk VERSION ARCH RECIPE ROOT DIST
//
// RECIPE is the folder with the package's Makefile and scripts, and has its name. ROOT holds the files.
package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

const (
	homepage = "https://github.com/remctl/remctl"
	authors  = "The remctl authors"
)

// bundle is what a package holds, in either format.
type bundle struct {
	name, version, arch, title string
	depends                    []string
	afterInstall, beforeRemove []byte // nil for no script
	files                      []file
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "pack:", err)
		os.Exit(1)
	}
}

func run(arguments []string) error {
	formats := map[string]func(bundle) (name string, content []byte, err error){"ipk": bundle.ipk, "apk": bundle.apk}
	if len(arguments) != 6 || formats[arguments[0]] == nil {
		return errors.New("usage: pack ipk|apk VERSION ARCH RECIPE ROOT DIST")
	}
	b := bundle{version: arguments[1] + "-r1", arch: arguments[2]}
	if err := errors.Join(b.readRecipe(arguments[3]), b.readFiles(os.DirFS(arguments[4]))); err != nil {
		return err
	}
	name, content, err := formats[arguments[0]](b)
	if err != nil {
		return err
	}
	fmt.Println("Writing", name)
	return os.WriteFile(filepath.Join(arguments[5], name), content, 0o644)
}

func (b *bundle) readRecipe(folder string) error {
	makefile, err := os.ReadFile(filepath.Join(folder, "Makefile"))
	if err != nil {
		return err
	}
	title := regexp.MustCompile(`TITLE:=(.+)`).FindSubmatch(makefile)
	depends := regexp.MustCompile(`DEPENDS:=(.+)`).FindSubmatch(makefile)
	if title == nil || depends == nil {
		return fmt.Errorf("the Makefile in %s lacks TITLE:= or DEPENDS:=", folder)
	}
	b.name, b.title = filepath.Base(folder), string(title[1])
	b.depends = strings.Fields(strings.ReplaceAll(string(depends[1]), "+", ""))
	b.afterInstall, err = os.ReadFile(filepath.Join(folder, "after-install"))
	b.beforeRemove, _ = os.ReadFile(filepath.Join(folder, "before-remove")) // not every package has one
	return err
}

// readFiles gives the files the usual modes, whatever the builder's umask.
func (b *bundle) readFiles(root fs.FS) error {
	return fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == "." {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		f := file{name: path, isFolder: entry.IsDir(), executable: info.Mode()&0o100 != 0}
		if !f.isFolder {
			f.content, err = fs.ReadFile(root, path)
		}
		b.files = append(b.files, f)
		return err
	})
}

// installedSize is in bytes, for opkg as for apk.
func (b bundle) installedSize() (size int) {
	for _, f := range b.files {
		size += len(f.content)
	}
	return size
}
