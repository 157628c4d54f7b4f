package textfile

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func toUTF16(text string, order binary.AppendByteOrder) string {
	var raw []byte
	for _, code := range utf16.Encode([]rune(text)) {
		raw = order.AppendUint16(raw, code)
	}
	return string(raw)
}

func saved(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	const want = "# 250 µs 🙂\nrate = 1\n"
	windows := strings.ReplaceAll(want, "\n", "\r\n")
	for name, content := range map[string]string{
		"clean": want, "BOM": "\ufeff" + want, "CRLF": windows, "CR": strings.ReplaceAll(want, "\n", "\r"),
		"UTF-16LE":        toUTF16("\ufeff"+windows, binary.LittleEndian),
		"UTF-16BE":        toUTF16("\ufeff"+want, binary.BigEndian),
		"UTF-16LE no BOM": toUTF16(want, binary.LittleEndian),
		"UTF-16BE no BOM": toUTF16(want, binary.BigEndian),
	} {
		if got, err := Read(saved(t, content), 100); err != nil || string(got) != want {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestRefusalsNameFileAndCause(t *testing.T) {
	for path, cause := range map[string]string{
		saved(t, "a\n# caf\xe9\n"):           "line 2 is not valid UTF-8",
		saved(t, "\x7fELF\x00\x00"):          "NUL",
		saved(t, "\xff\xfea\x00b"):           "half a character",
		saved(t, strings.Repeat("a", 101)):   "limit of 100 B",
		"/dev/zero":                          "limit of 100 B",
		t.TempDir():                          "is a directory",
		filepath.Join(t.TempDir(), "absent"): "no such file",
	} {
		_, err := Read(path, 100)
		if err == nil || !strings.HasPrefix(err.Error(), path+": ") || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", path, err, cause)
		}
	}
}

func FuzzClean(f *testing.F) {
	f.Add([]byte("\xef\xbb\xbfa\r\nb"))
	f.Add([]byte("\xff\xfea\x00\x00\xd8"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, err := clean(raw)
		if err == nil && (!utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00")) {
			t.Errorf("%q became %q", raw, text)
		}
	})
}
