package static

import (
	"net/http"
	"path"
	"strings"
)

const utf8 = "; charset=utf-8"

// contentTypes is what an app is made of. The system's table may be missing or wrong,
// and takes the ends of pages such as /users/ann@example.org for types of file.
var contentTypes = map[string]string{
	".html": "text/html" + utf8, ".css": "text/css" + utf8, ".js": "text/javascript" + utf8, ".mjs": "text/javascript" + utf8,
	".txt": "text/plain" + utf8, ".csv": "text/csv" + utf8, ".vtt": "text/vtt" + utf8,
	".json": "application/json", ".map": "application/json", ".webmanifest": "application/manifest+json",
	".xml": "application/xml", ".wasm": "application/wasm", ".pdf": "application/pdf",
	".zip": "application/zip", ".gz": "application/gzip", ".br": "application/octet-stream",
	".svg": "image/svg+xml", ".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg", ".gif": "image/gif",
	".webp": "image/webp", ".avif": "image/avif", ".ico": "image/x-icon",
	".woff": "font/woff", ".woff2": "font/woff2", ".ttf": "font/ttf", ".otf": "font/otf",
	".mp3": "audio/mpeg", ".ogg": "audio/ogg", ".wav": "audio/wav", ".mp4": "video/mp4", ".webm": "video/webm",
}

// AsksForPage reports whether a request that no file answers is for one of the app's own routes.
func AsksForPage(r *http.Request) bool {
	extension, accept := strings.ToLower(path.Ext(r.URL.Path)), r.Header.Get("Accept")
	if contentTypes[extension] != "" || strings.HasPrefix(r.URL.Path, "/.well-known/") {
		return false
	}
	return strings.Contains(accept, "text/html") || extension == "" && (accept == "" || accept == "*/*")
}
