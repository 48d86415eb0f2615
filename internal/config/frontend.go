package config

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	// DefaultCookieName is the Next.js app's name for the session's cookie.
	DefaultCookieName = "go-session"
	// HostPrefix makes browsers keep a cookie from being set by any other host.
	HostPrefix = "__Host-"
	// IndexFile is the page of a folder in static_dir.
	IndexFile = "index.html"
)

var (
	// The related names add a dot or a colon, so a name has neither.
	cookieNameShape = regexp.MustCompile(`^(__Host-|__Secure-)?[A-Za-z0-9][\w-]{0,63}$`)
	takenNames      = []string{"portner-failure", "portner-retired", "portner-ended"}
)

// IsLibrary reports whether the site has Unilogin or a CMS.
func (s *Site) IsLibrary() bool { return s.Unilogin != nil || s.CMS != nil }

// readStaticDir leaves links in the path unresolved, so that a deploy can swap them.
func readStaticDir(s scope, key string) string {
	if s.text(key) == "" {
		return ""
	}
	n := s.find(key)
	folder, err := os.Stat(n.path())
	if err != nil || !folder.IsDir() {
		s.fail(key, "there is no folder at %s; build the app first", n.path())
	} else if index, err := os.Lstat(filepath.Join(n.path(), IndexFile)); err != nil || !index.Mode().IsRegular() {
		s.fail(key, "%s has no %s, or only a link to one; name the folder that the build writes, such as dist", n.path(), IndexFile)
	} else if own, err := os.Stat(filepath.Dir(n.file)); n.file != "" && err == nil && os.SameFile(own, folder) {
		s.fail(key, "this would publish the settings too; name the folder that the build writes, such as dist")
	}
	return n.path()
}

func readCookieName(s scope, key string) string {
	name := s.text(key)
	if !cookieNameShape.MatchString(name) {
		s.fail(key, "expected up to 64 letters, digits, - and _, such as session or %ssession", HostPrefix)
	} else if slices.Contains(takenNames, strings.TrimPrefix(name, HostPrefix)) {
		s.fail(key, "another of Portner's cookies has that name")
	}
	return name
}

// checkFrontend finds the settings that cannot be had together.
func checkFrontend(s scope, site *Site) {
	if strings.HasPrefix(site.CookieName, "__") && site.BaseURL != nil && site.BaseURL.Scheme != "https" {
		s.fail("cookie_name", "browsers take a cookie with this prefix only over https; use an https base URL, or drop the prefix")
	}
	if site.TokensOnServer && s.memoryOnly {
		s.fail("token_store", "a restart would lose the tokens, and log everyone out; set data_dir, or redis_url for replicas")
	}
	if site.StaticDir == "" {
		return
	}
	if site.Upstream != nil {
		s.fail("static_dir", "%s is set too; keep one", s.find("upstream").name)
	}
	namesIndex := func(key, path string) {
		if folder, ok := strings.CutSuffix(strings.ToLower(path), "/"+IndexFile); ok {
			s.fail(key, "%s is served as its folder; write %s/", path, folder)
		}
	}
	for _, path := range site.ProtectedPaths {
		namesIndex("protected_paths", path)
	}
	for _, rule := range site.Rules {
		namesIndex("rules", rule.Path)
	}
}
