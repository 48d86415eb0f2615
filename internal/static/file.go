package static

import (
	"cmp"
	"io"
	"mime"
	"net/http"
	"os"
	"path"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// File is an open file of the app.
type File struct {
	content              *os.File
	name, encoding, etag string
}

// Describe sets the headers of the answer.
func (f *File) Describe(header http.Header) {
	extension := strings.ToLower(path.Ext(f.name))
	header.Set("Content-Type", cmp.Or(contentTypes[extension], mime.TypeByExtension(extension), "application/octet-stream"))
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("ETag", f.etag)
	header.Add("Vary", "Accept-Encoding")
	if f.encoding != "" {
		header.Set("Content-Encoding", f.encoding)
	}
	if header.Set("Cache-Control", "no-cache"); isHashed(f.name) {
		header.Set("Cache-Control", "public, max-age=31536000, immutable")
	}
}

// Send answers with the file, a range of it, or 304.
func (f *File) Send(w http.ResponseWriter, r *http.Request) {
	Send(w, r, f.content)
}

// Send is http.ServeContent, which leaves a file's cache headers on the 412 for a failed precondition.
func Send(w http.ResponseWriter, r *http.Request, content io.ReadSeeker) {
	http.ServeContent(uncachedErrors{w}, r, "", time.Time{}, content)
}

type uncachedErrors struct{ http.ResponseWriter }

func (w uncachedErrors) WriteHeader(status int) {
	if status >= http.StatusBadRequest {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Del("Content-Encoding")
	}
	w.ResponseWriter.WriteHeader(status)
}

// Close closes the file.
func (f *File) Close() error { return f.content.Close() }

var bundled = regexp.MustCompile(`^(?:assets|static)/.*[.-]([\w-]{8}|[0-9a-f]{16,32})(?:\.chunk)?\.(?:m?js|css|woff2?|wasm)$`)

// isHashed knows a bundler's file by its hash. In doubt it says no, which costs only a 304.
func isHashed(name string) bool {
	match := bundled.FindStringSubmatch(name)
	if match == nil {
		return false
	}
	hash := match[1]
	hasLetter, hasCapital := strings.ToLower(hash) != strings.ToUpper(hash), strings.ToLower(hash) != hash
	if hasCapital {
		return !capitalisedWords.MatchString(hash)
	}
	return hasLetter && strings.Trim(hash, "0123456789abcdef") == ""
}

var capitalisedWords = regexp.MustCompile(`^[a-z]*([A-Z][a-z]{2,})+\d*$`)

// coding is a kind of compressed copy.
type coding struct{ name, suffix string }

// codings has the best first.
var codings = []coding{{"br", ".br"}, {"gzip", ".gz"}}

func (c coding) acceptedBy(acceptEncoding string) bool {
	for offer := range strings.SplitSeq(acceptEncoding, ",") {
		if name, parameters, err := mime.ParseMediaType(offer); err == nil && name == c.name {
			weight, _ := strconv.ParseFloat(cmp.Or(parameters["q"], "1"), 64)
			return weight > 0
		}
	}
	return false
}
