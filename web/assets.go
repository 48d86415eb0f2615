package web

import (
	"bytes"
	"fmt"
	"math"
	"net/http"
	"strconv"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/static"
)

type asset struct {
	contentType, etag string
	content           []byte
}

const (
	css = "text/css; charset=utf-8"
	js  = "text/javascript; charset=utf-8"
)

var commonAssets = map[string]asset{
	"client.js":      newAsset(js, mustRead("client/client.js")),
	"chooser.js":     newAsset(js, mustRead("assets/chooser.js")),
	"cover.js":       newAsset(js, mustRead("assets/cover.js")),
	"guard.js":       newAsset(js, mustRead("assets/guard.js")),
	"idle-dialog.js": newAsset(js, mustRead("assets/idle-dialog.js")),
	"leaving.js":     newAsset(js, mustRead("assets/leaving.js")),
	"profile.js":     newAsset(js, mustRead("assets/profile.js")),
	"portner.css":    newAsset(css, mustRead("assets/portner.css")),
	"logo":           newAsset("image/svg+xml", mustRead("assets/door.svg")),
}

func mustRead(name string) []byte {
	content, err := files.ReadFile(name)
	if err != nil {
		panic(err)
	}
	return content
}

func newAsset(contentType string, content []byte) asset {
	return asset{contentType, strconv.Quote(digest.Text(string(content))), content}
}

func siteAssets(look config.Look) map[string]asset {
	assets := map[string]asset{
		"theme.css": newAsset(css, fmt.Appendf(nil, ":root { --brand: #%[1]s; --on-brand: %[2]s; --glow: #%[1]s3d; --tint: #%[1]s14; }\n", look.Color, textColorOn(look.Color))),
	}
	if look.Logo != nil {
		assets["logo"] = newAsset(look.LogoType, look.Logo)
	}
	return assets
}

// textColorOn picks black or white. The better one has a contrast of 4.5 or
// more on any colour, as WCAG asks.
func textColorOn(hexColor string) string {
	rgb, _ := strconv.ParseUint(hexColor, 16, 24)
	var luminance float64
	for i, weight := range []float64{0.0722, 0.7152, 0.2126} {
		channel := float64(rgb>>(8*i)&0xff) / 255
		if channel <= 0.04045 {
			luminance += weight * channel / 12.92
		} else {
			luminance += weight * math.Pow((channel+0.055)/1.055, 2.4)
		}
	}
	if luminance > 0.179 {
		return "#000"
	}
	return "#fff"
}

// ServeAsset answers with an asset, and reports whether there is one by that name.
func (p *Pages) ServeAsset(w http.ResponseWriter, r *http.Request, name string) bool {
	found, ok := p.assets[name]
	if !ok {
		if found, ok = commonAssets[name]; !ok {
			return false
		}
	}
	header := w.Header()
	header.Set("Content-Type", found.contentType)
	header.Set("ETag", found.etag)
	header.Set("Cache-Control", "public, max-age=300")
	header.Set("X-Content-Type-Options", "nosniff")
	// A logo can be an SVG with scripts in it.
	header.Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; sandbox")
	static.Send(w, r, bytes.NewReader(found.content))
	return true
}
