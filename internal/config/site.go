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
	hexColor  = regexp.MustCompile(`^#?([0-9a-f]{3}|[0-9a-f]{6})$`)
	logoTypes = map[string]string{".svg": "image/svg+xml", ".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg", ".webp": "image/webp"}
)

func (s scope) site() *Site {
	s.require("it is the site's public URL", "base_url")
	s.require("make one with `portner secret`", "session_secret")
	site := &Site{
		BaseURL:        s.origin("base_url"),
		Secrets:        append([]string{s.secret("session_secret")}, s.oldSecrets("old_session_secrets")...),
		Upstream:       s.upstream("upstream"),
		ProtectedPaths: s.protectedPaths("protected_paths"),
		IdleTimeout:    s.duration("idle_timeout"),
		MaxSessionAge:  s.duration("max_session_age"),
		BrowserSession: s.flag("browser_session", false),
		ExposeTokens:   s.flag("expose_tokens", true),
		Paths: Paths{
			AfterLogin:              s.localPath("after_login_path", "/user/profile"),
			AfterLogout:             s.localPath("after_logout_path", "/?reload-session=true"),
			Refused:                 s.localPath("refused_path", "/error/login-not-authorized"),
			UniloginFailed:          s.localPath("unilogin_failed_path", "/error/login-failed-unilogin"),
			AdgangsplatformenFailed: s.localPath("adgangsplatformen_failed_path", "/error/login-failed-ap"),
		},
		Look:      s.look(),
		CMS:       s.cms(),
		Unilogin:  s.unilogin(),
		Providers: s.providers(),
		Services:  s.services(),
		Hook:      s.hook(),
	}
	site.HalfUnilogin = site.Unilogin == nil && s.meansToHaveUnilogin()
	if site.BaseURL != nil {
		site.Name = site.BaseURL.Host
	}
	return site
}

func (s scope) origin(key string) *url.URL {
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

func (s scope) upstream(key string) *url.URL {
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

func (s scope) secret(key string) string {
	secret := s.text(key)
	if length := utf8.RuneCountInString(secret); secret != "" && length < minSecretLength {
		s.fail(key, "has %d characters and needs %d; make one with `portner secret`", length, minSecretLength)
	}
	return secret
}

func (s scope) oldSecrets(key string) []string {
	secrets := s.list(key)
	for i, secret := range secrets {
		if utf8.RuneCountInString(secret) < minSecretLength {
			s.fail(key, "secret number %d has fewer than %d characters", i+1, minSecretLength)
		}
	}
	return secrets
}

func (s scope) protectedPaths(key string) []string {
	if s.find(key) == nil {
		return []string{"/user/profile"}
	}
	paths := s.words(key)
	if slices.Equal(paths, []string{"none"}) {
		return nil
	}
	for _, path := range paths {
		if path[0] != '/' || strings.ContainsAny(path, "*?#;") {
			s.fail(key, "%q is not a plain path such as /user; a path covers what is below it", path)
		}
	}
	return paths
}

func (s scope) look() Look {
	look := Look{Name: s.text("site_name"), Language: s.oneOf("language", "da", "da", "en")}
	if color := hexColor.FindStringSubmatch(strings.ToLower(cmp.Or(s.text("color"), "#1d5c63"))); color == nil {
		s.fail("color", `expected a colour such as "#1d5c63"`)
	} else if look.Color = color[1]; len(look.Color) == 3 {
		look.Color = regexp.MustCompile(`.`).ReplaceAllString(look.Color, "$0$0")
	}
	if s.text("logo") != "" {
		path := s.find("logo").path()
		var err error
		if look.LogoType = logoTypes[strings.ToLower(filepath.Ext(path))]; look.LogoType == "" {
			s.fail("logo", "expected the path of an .svg, .png, .jpg or .webp file")
		} else if look.Logo, err = readFile(path); err != nil {
			s.fail("logo", "%v", err)
		}
	}
	return look
}

func (s scope) cms() *CMS {
	if !s.has("cms_base_url") {
		return nil
	}
	s.require("Portner logs in to the CMS with it", "cms_user", "cms_password")
	return &CMS{URL: s.base("cms_base_url"), User: s.text("cms_user"), Password: s.text("cms_password")}
}

func (s scope) hook() *Hook {
	if !s.has("login_hook_url") {
		return nil
	}
	s.require("it signs what the login hook is sent", "login_hook_secret")
	return &Hook{URL: s.endpoint("login_hook_url"), Secret: s.secret("login_hook_secret")}
}
