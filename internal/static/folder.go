// Package static finds and sends the files of a built app. Access rules go by
// a request's path, so no file can be had under a second name.
package static

import (
	"errors"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"
	"unicode"
)

// Visible reports whether a URL's path is written plainly, and names nothing hidden.
func Visible(u *url.URL) bool {
	rest, ok := strings.CutPrefix(u.Path, "/")
	return ok && !strings.Contains(u.Path, "//") && !strings.Contains(strings.ToLower(u.RawPath), "%2f") &&
		!strings.ContainsFunc(rest, func(r rune) bool { return r == '\\' || unicode.IsControl(r) }) &&
		!strings.Contains("/"+strings.TrimPrefix(rest, ".well-known/"), "/.")
}

// Folder is one version of the app, which nothing can be read outside of.
type Folder struct{ root *os.Root }

// Open returns the folder that is at dir now.
func Open(dir string) (Folder, error) {
	root, err := os.OpenRoot(dir)
	return Folder{root}, err
}

// Close leaves the files from it open.
func (f Folder) Close() error { return f.root.Close() }

// Has reports whether there is a file with just this name.
func (f Folder) Has(name string) bool { return f.check(name) == nil }

// check fails unless name leads to a regular file, by no link, and spelt as its folders list it.
// A file system may also answer to another case, another Unicode form, or a short name.
func (f Folder) check(name string) error {
	for at := name; at != "."; at = path.Dir(at) {
		info, err := f.root.Lstat(at)
		switch {
		case errors.Is(err, fs.ErrPermission):
			return err
		case err != nil, at == name && !info.Mode().IsRegular(), at != name && !info.IsDir():
			return fs.ErrNotExist
		}
		if err := f.listed(at); err != nil {
			return err
		}
	}
	return nil
}

func (f Folder) listed(name string) error {
	dir, err := f.root.Open(path.Dir(name))
	if err != nil {
		return err
	}
	defer dir.Close()
	for {
		names, err := dir.Readdirnames(256)
		switch {
		case slices.Contains(names, path.Base(name)):
			return nil
		case errors.Is(err, io.EOF):
			return fs.ErrNotExist
		case err != nil:
			return err
		}
	}
}

// File opens a file, or a compressed copy of it that the client accepts. The copies have no address of their own.
func (f Folder) File(name, acceptEncoding string) (*File, error) {
	if err := f.check(name); err != nil {
		return nil, err
	}
	for _, c := range codings {
		if original, ok := strings.CutSuffix(name, c.suffix); ok && original != "" && f.Has(original) {
			return nil, fs.ErrNotExist
		}
	}
	for _, c := range codings {
		if c.acceptedBy(acceptEncoding) && f.Has(name+c.suffix) {
			return f.open(name, c)
		}
	}
	return f.open(name, coding{})
}

func (f Folder) open(name string, c coding) (*File, error) {
	content, err := f.root.Open(name + c.suffix)
	if err != nil {
		return nil, err
	}
	etag, err := etagOf(content)
	if err != nil {
		return nil, errors.Join(err, content.Close())
	}
	return &File{content: content, name: name, encoding: c.name, etag: etag}, nil
}
