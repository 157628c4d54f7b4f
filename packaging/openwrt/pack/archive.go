package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"time"
)

// file is one entry of an archive.
type file struct {
	name                 string
	content              []byte
	isFolder, executable bool
	records              map[string]string // for a PAX header
}

// archive returns a compressed tar file. finish is Close, or Flush for one that the next continues.
func archive(prefix string, files []file, finish func(*tar.Writer) error) ([]byte, error) {
	var out bytes.Buffer
	compressor := gzip.NewWriter(&out)
	writer := tar.NewWriter(compressor)
	now := time.Now().Truncate(time.Second) // browsers cache the pages by their time
	for _, f := range files {
		header := tar.Header{
			Name: prefix + f.name, Size: int64(len(f.content)), Mode: 0o644, ModTime: now,
			Uname: "root", Gname: "root", PAXRecords: f.records,
		}
		if f.isFolder {
			header.Name, header.Typeflag = header.Name+"/", tar.TypeDir
		}
		if f.isFolder || f.executable {
			header.Mode = 0o755
		}
		if err := writer.WriteHeader(&header); err != nil {
			return nil, err
		}
		if _, err := writer.Write(f.content); err != nil {
			return nil, err
		}
	}
	err := errors.Join(finish(writer), compressor.Close())
	return out.Bytes(), err
}

// withScript adds a script, if there is one.
func withScript(files []file, name string, text []byte) []file {
	if text == nil {
		return files
	}
	return append(files, file{name: name, content: text, executable: true})
}
