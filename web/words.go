package web

import (
	"cmp"
	"net/http"
	"strings"

	"golang.org/x/text/language"
)

const maxAcceptLanguage = 256

// Words is the texts of one language.
type Words struct {
	Language string
	pages    *Pages
}

// Words returns the visitor's best language of those that the site has, or else the site's.
func (p *Pages) Words(r *http.Request) Words {
	accepted := r.Header.Get("Accept-Language")
	tags, _, _ := language.ParseAcceptLanguage(accepted[:min(len(accepted), maxAcceptLanguage)])
	for _, tag := range tags {
		if found := p.texts.Match(tag.String()); found != "" {
			return Words{found, p}
		}
	}
	return Words{p.look.Language, p}
}

// T returns a text, or "" if there is none.
func (w Words) T(key string) string { return w.pages.texts[w.Language][key] }

// Label names a login.
func (w Words) Label(c Choice) string { return cmp.Or(w.ofLogin(c.ID+".label", c.Label), c.ID) }

// Description says who a login is for.
func (w Words) Description(c Choice) string { return w.ofLogin(c.ID+".for", c.Description) }

// ofLogin lets a translation win over the provider's setting, which is for all languages.
func (w Words) ofLogin(key, setting string) string {
	own := w.pages.look.Texts
	base, _, _ := strings.Cut(w.Language, "-")
	return cmp.Or(own[w.Language]["login."+key], own[base]["login."+key], setting, w.T("login."+key))
}

// Explain returns one part of a problem's text: its title, what happened, or what next.
func (w Words) Explain(p Problem, part string) string {
	if text, ok := w.pages.texts[w.Language]["problem."+p.Reason+"."+part]; ok {
		return text
	}
	return w.T("problem.refused." + part)
}
