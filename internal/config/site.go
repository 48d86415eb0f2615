package config

import (
	"cmp"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

const minSecretLength = 32

var (
	hexColor  = regexp.MustCompile(`^([0-9a-f]{3}|[0-9a-f]{6})$`)
	logoTypes = map[string]string{".svg": "image/svg+xml", ".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg", ".webp": "image/webp"}
)

func readSite(s scope) *Site {
	site := &Site{}
	s.read(slices.Concat(site.settings(), site.pageSettings()))
	site.Secrets = append([]string{site.secret}, site.oldSecrets...)
	if s.has("cms_base_url") {
		site.CMS = &CMS{}
		s.read(site.CMS.settings())
	}
	site.HalfCMS = s.find("cms_base_url") == nil && (s.mentions("cms_user") || s.mentions("cms_password"))
	site.Unilogin = readUnilogin(s, site.HalfCMS)
	if s.has("login_hook_url") {
		site.Hook = &Hook{}
		s.read(site.Hook.settings())
	}
	site.HalfUnilogin = site.Unilogin == nil && s.find("unilogin_wellknown_url") == nil &&
		(slices.ContainsFunc(stilKeys, s.mentions) || s.mentions("unilogin_ws_url"))
	checkRules(s, site)
	checkFrontend(s, site)
	checkApps(s, site)
	checkBoundHeaders(s, site)
	if site.BaseURL != nil {
		site.Name = site.BaseURL.Host
	}
	return site
}

func readBaseURL(s scope, key string) *url.URL {
	u := s.anyURL(key)
	if u == nil {
		return nil
	}
	if strings.Trim(u.Path, "/") != "" || u.RawQuery != "" {
		s.fail(key, "the URL must have no path: Portner's routes and cookies start at /")
	}
	if strings.ContainsFunc(u.Host, func(r rune) bool { return r >= utf8.RuneSelf }) {
		s.fail(key, "write the host as browsers send it, in its xn-- form")
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return &url.URL{Scheme: u.Scheme, Host: strings.TrimSuffix(u.Host, defaultPort)}
}

func readUpstream(s scope, key string) *url.URL {
	u := s.anyURL(key)
	if u == nil {
		return nil
	}
	if u.RawQuery != "" {
		s.fail(key, "the URL must have no ?query")
	}
	u.Path, u.RawPath = strings.TrimRight(u.Path, "/"), ""
	return u
}

func readSecret(s scope, key string) string {
	secret := s.text(key)
	if length := utf8.RuneCountInString(secret); secret != "" && length < minSecretLength {
		s.fail(key, "has %d characters and needs %d; make one with `portner secret`", length, minSecretLength)
	}
	return secret
}

func readOldSecrets(s scope, key string) []string {
	secrets := s.list(key)
	for i, secret := range secrets {
		if utf8.RuneCountInString(secret) < minSecretLength {
			s.fail(key, "secret number %d has fewer than %d characters", i+1, minSecretLength)
		}
	}
	return secrets
}

func readAfterLoginPath(s scope, key string) string {
	if !s.has(key) && s.has("static_dir") {
		return "/" // A built app has no reason to know the default.
	}
	return s.localPath(key)
}

func readProtectedPaths(s scope, key string) []string {
	if s.find(key) == nil && !s.has("rules") {
		return strings.Fields(s.reading.fallback)
	}
	paths := s.words(key)
	if slices.Equal(paths, []string{"none"}) {
		return nil
	}
	for _, path := range paths {
		switch folder, starred := strings.CutSuffix(strings.TrimSuffix(path, "/"), "/*"); {
		case path[0] != '/' || strings.ContainsAny(path, "?#;") || hasPartialStar(path):
			s.fail(key, "%q is not a plain path such as /user; %s", path, patternAdvice(path))
		case starred:
			s.fail(key, "%q is not a plain path, and would leave %[2]s itself open; write %[2]s, which covers what is below it", path, cmp.Or(folder, "/"))
		default:
			checkForPattern(s, key, path)
		}
	}
	return paths
}

func readColor(s scope, key string) string {
	color := strings.TrimPrefix(strings.ToLower(s.text(key)), "#")
	if !hexColor.MatchString(color) {
		s.fail(key, "expected a colour such as %q", s.reading.fallback)
	} else if len(color) == 3 {
		return regexp.MustCompile(`.`).ReplaceAllString(color, "$0$0")
	}
	return color
}

// readLogo sets LogoType too.
func (l *Look) readLogo(s scope, key string) []byte {
	if s.text(key) == "" {
		return nil
	}
	path := s.find(key).path()
	if l.LogoType = logoTypes[strings.ToLower(filepath.Ext(path))]; l.LogoType == "" {
		s.fail(key, "expected the path of an .svg, .png, .jpg or .webp file")
		return nil
	}
	logo, err := readFile(path)
	if err != nil {
		s.fail(key, "%v", err)
	}
	return logo
}
