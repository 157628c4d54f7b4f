// Package textfile reads text files as editors on any system save them.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/remctl/remctl/internal/units"
)

// Read returns the file's text as UTF-8 with LF line ends and no byte order mark.
// It reads no further than limit. Errors begin with the path.
func Read(path string, limit units.Bytes) ([]byte, error) {
	raw, err := ReadRaw(path, limit)
	if err != nil {
		return nil, err
	}
	return Clean(raw, path)
}

// ReadRaw is Read without Clean.
func ReadRaw(path string, limit units.Bytes) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, about(path, err)
	}
	defer file.Close()
	return ReadRawFrom(file, path, limit)
}

// ReadRawFrom is ReadRaw for a stream. Errors begin with its name.
func ReadRawFrom(stream io.Reader, name string, limit units.Bytes) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(stream, int64(limit)+1))
	if units.Bytes(len(raw)) > limit {
		err = fmt.Errorf("larger than the limit of %v: check that it is the right file", limit)
	}
	if err != nil {
		return nil, about(name, err)
	}
	return raw, nil
}

// Clean returns a file's bytes as UTF-8 with LF line ends and no byte order mark. Errors begin with its name.
func Clean(raw []byte, name string) ([]byte, error) {
	text, err := clean(raw)
	if err != nil {
		return nil, about(name, err)
	}
	return text, nil
}

// FromWindows1252 converts text that is neither UTF-8 nor UTF-16, as Excel saves CSV in western countries.
func FromWindows1252(raw []byte) (text []byte, converted bool) {
	if utf8.Valid(raw) || bytes.IndexByte(raw, 0) >= 0 || utf16Order(raw) != nil {
		return raw, false
	}
	from0x80 := []rune("€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ") // the rest is as in Unicode
	for _, b := range raw {
		if r := rune(b); r >= 0x80 && r < 0xa0 {
			text = utf8.AppendRune(text, from0x80[r-0x80])
		} else {
			text = utf8.AppendRune(text, r)
		}
	}
	return text, true
}

func about(name string, err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err
	}
	return fmt.Errorf("%s: %w", name, err)
}

func clean(text []byte) ([]byte, error) {
	if order := utf16Order(text); order != nil {
		if len(text)%2 != 0 {
			return nil, errors.New("UTF-16 text that ends in half a character: save it again as UTF-8")
		}
		text = fromUTF16(text, order)
	}
	text = bytes.TrimLeft(text, "\ufeff")
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("not text in UTF-8 or UTF-16 (it holds NUL bytes): check that it is the right file")
	}
	for index, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d is not valid UTF-8 (Latin-1 or Windows-1252?): save the file as UTF-8",
				index+1)
		}
	}
	return text, nil
}

// utf16Order recognises UTF-16 by its byte order mark, or by a first character from ASCII.
func utf16Order(raw []byte) binary.ByteOrder {
	if len(raw) < 2 {
		return nil
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if first := order.Uint16(raw); first == 0xfeff || (first > 0 && first < utf8.RuneSelf) {
			return order
		}
	}
	return nil
}

func fromUTF16(raw []byte, order binary.ByteOrder) []byte {
	codes := make([]uint16, len(raw)/2)
	for i := range codes {
		codes[i] = order.Uint16(raw[2*i:])
	}
	return []byte(string(utf16.Decode(codes)))
}
