package api

import (
	"errors"
	"io/fs"
	"net/http"
	"path"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/static"
	"github.com/portner/portner/middleware"
)

// Static serves the site's built single-page app.
func (h *Handlers) Static(c echo.Context) error {
	r := c.Request()
	switch {
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		c.Response().Header().Set("Allow", "GET, HEAD")
		return echo.ErrMethodNotAllowed
	case h.Site.IsErrorPage(r.URL.Path):
		return h.Failure(c)
	case !static.Visible(r.URL):
		return echo.ErrNotFound
	}
	folder, err := static.Open(h.Site.StaticDir) // Anew each time, since a deploy may have swapped it.
	if err != nil {
		return echo.ErrBadGateway.WithInternal(err)
	}
	defer folder.Close()

	// A folder's page has one address, which ends in a slash.
	name := r.URL.Path[1:]
	switch {
	case strings.HasSuffix(name, "/"+config.IndexFile) && folder.Has(name):
		return h.redirectToFolder(c, path.Dir(name))
	case name == "" || strings.HasSuffix(name, "/"):
		name += config.IndexFile
	case folder.Has(name + "/" + config.IndexFile):
		return h.redirectToFolder(c, name)
	}
	file, err := folder.File(name, r.Header.Get("Accept-Encoding"))
	if errors.Is(err, fs.ErrNotExist) && static.AsksForPage(r) {
		c.Response().Header().Add("Vary", "Accept")
		file, err = folder.File(config.IndexFile, r.Header.Get("Accept-Encoding"))
	}
	if errors.Is(err, fs.ErrNotExist) {
		return echo.ErrNotFound
	} else if err != nil {
		return err
	}
	defer file.Close()

	v, header := middleware.VisitOf(c), c.Response().Header()
	if file.Describe(header); v.Protected {
		makePrivate(r, http.StatusOK, header)
	} else if mayShowUser(r, v, http.StatusOK, header) { // The file is the same for all, but Back restores what its scripts have drawn.
		makePrivate(r, http.StatusOK, header)
		markPage(r, v, header)
	}
	w := newPatientWriter(c.Response(), r)
	file.Send(w, r)
	w.extend() // For what the server writes once we return.
	return nil
}

func (h *Handlers) redirectToFolder(c echo.Context, name string) error {
	target := *h.Site.BaseURL
	target.Path, target.RawQuery = "/"+name+"/", c.Request().URL.RawQuery
	return middleware.Redirect(c, target.String())
}
