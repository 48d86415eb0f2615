package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io/fs"
	"time"
)

// file is an entry of an archive. Nothing in it comes from the machine that packs it.
type file struct {
	name    string
	content []byte
	mode    fs.FileMode
	// owner is both the user and the group.
	owner int
}

func plain(name string, content []byte) file { return file{name: name, content: content, mode: 0o644} }

func folder(name string) file { return file{name: name + "/", mode: 0o755} }

// archive packs the program and the manual in the way that is usual on their system.
func (src source) archive(program file, goos, goarch string) (file, error) {
	name := "portner_" + src.version + "_" + goos + "_" + goarch
	files := append([]file{program}, src.manual...)
	for i := range files {
		files[i].name = name + "/" + files[i].name
	}
	if goos == "windows" {
		packed, err := zipped(files, src.committed)
		return plain(name+".zip", packed), err
	}
	packed, err := tarred(files, src.committed)
	if err != nil {
		return file{}, err
	}
	packed, err = gzipped(packed)
	return plain(name+".tar.gz", packed), err
}

func tarred(files []file, modified time.Time) ([]byte, error) {
	var packed bytes.Buffer
	archive := tar.NewWriter(&packed)
	for _, f := range files {
		// The writer takes a name that ends in a slash for a folder's.
		header := &tar.Header{Name: f.name, Size: int64(len(f.content)), Mode: int64(f.mode), Uid: f.owner, Gid: f.owner, ModTime: modified}
		if err := archive.WriteHeader(header); err != nil {
			return nil, err
		}
		if _, err := archive.Write(f.content); err != nil {
			return nil, err
		}
	}
	err := archive.Close()
	return packed.Bytes(), err
}

func zipped(files []file, modified time.Time) ([]byte, error) {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for _, f := range files {
		header := &zip.FileHeader{Name: f.name, Method: zip.Deflate, Modified: modified}
		header.SetMode(f.mode)
		entry, err := archive.CreateHeader(header)
		if err != nil {
			return nil, err
		}
		if _, err := entry.Write(f.content); err != nil {
			return nil, err
		}
	}
	err := archive.Close()
	return packed.Bytes(), err
}

func gzipped(content []byte) ([]byte, error) {
	var packed bytes.Buffer
	compressed := gzip.NewWriter(&packed)
	_, err := compressed.Write(content)
	err = errors.Join(err, compressed.Close())
	return packed.Bytes(), err
}
