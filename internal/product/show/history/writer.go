package history

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

// Writer adds to the history of one direction of an interface. It holds no descriptor between its calls.
type Writer struct {
	Store
	name    string
	minute  Minute
	hasFile bool
}

// Add takes in a part of a minute. The first part of each goes on from what an earlier pricer has left of that minute.
func (w *Writer) Add(name string, part Minute) (err error) {
	if name != w.name || !part.Start.Equal(w.minute.Start) {
		err = w.Flush()
		w.name, w.minute = name, Minute{Start: part.Start, Direction: part.Direction}
		beginErr := w.begin()
		w.hasFile, err = beginErr == nil, errors.Join(err, beginErr)
	}
	w.minute.Add(part)
	return err
}

func (w *Writer) begin() error {
	_ = os.Mkdir(w.folder, 0o700) // the check tells if it is missing
	if err := w.checkFolder(); err != nil {
		return err
	}
	file, err := os.OpenFile(w.path(w.name), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	data := make([]byte, recordSize)
	if count, err := file.Read(data[:len(header)]); errors.Is(err, io.EOF) {
		w.removeExpired()
		_, err = file.WriteString(header)
		return err
	} else if string(data[:count]) != header {
		return errFormat
	}
	_, _ = file.ReadAt(data, offsetOf(w.minute.Start, w.minute.Direction)) // the checksum tells if it is there
	if earlier, ok := decode(data); ok && earlier.Start.Equal(w.minute.Start) {
		w.minute = earlier
	}
	return nil
}

// Flush stores the minute so far. It does not bring back a file that detach has removed.
func (w *Writer) Flush() error {
	if !w.hasFile {
		return nil
	}
	file, err := os.OpenFile(w.path(w.name), os.O_WRONLY, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	_, err = file.WriteAt(encode(w.minute), offsetOf(w.minute.Start, w.minute.Direction))
	return errors.Join(err, file.Close())
}
