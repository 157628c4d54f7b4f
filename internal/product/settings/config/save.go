package config

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/textfile"
)

// Save changes settings in an interface's table, and keeps the rest of the file. If the interface has no table of its
// own, it gets one with the changes on top of base. The file is replaced in one step, and only by a valid one.
func Save(file, name string, base, changes settings.Values) error {
	return rewrite(file, func(text []byte) ([]byte, error) { return edited(file, text, name, base, changes) })
}

// rewrite replaces a file by what edit makes of its text, which is empty if there is no file yet.
func rewrite(file string, edit func(text []byte) ([]byte, error)) error {
	if target, err := filepath.EvalSymlinks(file); err == nil {
		file = target
	}
	old, err := os.Stat(file)
	var text []byte
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = os.MkdirAll(filepath.Dir(file), 0o755)
	case err == nil && !old.Mode().IsRegular():
		err = fmt.Errorf("%s is not a regular file", file)
	case err == nil:
		text, err = textfile.Read(file, largestFile)
	}
	if err != nil {
		return err
	}
	if text, err = edit(text); err != nil {
		return fmt.Errorf("%s cannot be edited: %w", file, err)
	}
	if raw, _ := os.ReadFile(file); bytes.Contains(raw, []byte("\r\n")) {
		text = bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))
	}
	return replace(file, old, text)
}

// edited returns the text after the changes, if it is valid and has them.
func edited(file string, text []byte, name string, base, changes settings.Values) ([]byte, error) {
	if len(text) > 0 && !bytes.HasSuffix(text, []byte("\n")) {
		text = append(text, '\n')
	}
	wanted := base.With(changes)
	if entries := entriesOf(text, Literal(name)); entries != nil {
		text = withChanges(text, entries, changes, wanted)
	} else {
		text = withTable(file, text, name, wanted)
	}
	result, err := parse(file, text)
	if err != nil {
		return nil, fmt.Errorf("it would be invalid: %w", err)
	}
	table, _ := result.For(name)
	for key := range changes {
		if table.Values[key] != wanted[key] {
			return nil, fmt.Errorf("another table decides its %s", key)
		}
	}
	return text, nil
}

// withTable adds a table at the end. It does not repeat rules that the top level gives every interface.
func withTable(file string, text []byte, name string, wanted settings.Values) []byte {
	with := func(values settings.Values) []byte {
		gap := []byte("\n")[:min(len(text), 1)]
		return slices.Concat(text, gap, []byte(Interface{Name: Literal(name), Values: values}.TOML()))
	}
	short := with(wanted.WithoutRules())
	result, _ := parse(file, short)
	if table, _ := result.For(name); maps.Equal(table.Values, wanted) {
		return short
	}
	return with(wanted)
}

// replace keeps the owner and mode of the old file, if there is one.
func replace(file string, old fs.FileInfo, text []byte) error {
	next, err := os.CreateTemp(filepath.Dir(file), ".remctl-*")
	if err != nil {
		return err
	}
	defer os.Remove(next.Name())
	mode := fs.FileMode(0o644)
	if old != nil {
		owner, _ := old.Sys().(*syscall.Stat_t)
		mode, err = old.Mode().Perm(), next.Chown(int(owner.Uid), int(owner.Gid))
	}
	_, writeErr := next.Write(text)
	if err := errors.Join(err, writeErr, next.Chmod(mode), next.Sync(), next.Close()); err != nil {
		return err
	}
	return os.Rename(next.Name(), file)
}
