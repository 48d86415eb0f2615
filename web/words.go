package web

import (
	"cmp"
	"encoding/json"
	"net/http"

	"golang.org/x/text/language"
)

const maxAcceptLanguage = 256

var texts = map[string]map[string]string{"da": loadTexts("da"), "en": loadTexts("en")}

func loadTexts(language string) (loaded map[string]string) {
	if err := json.Unmarshal(mustRead("texts/"+language+".json"), &loaded); err != nil {
		panic(err)
	}
	return loaded
}

// Words is the texts of one language.
type Words struct{ Language string }

// Words returns the visitor's best language of the two, or else the site's.
func (p *Pages) Words(r *http.Request) Words {
	accepted := r.Header.Get("Accept-Language")
	tags, _, _ := language.ParseAcceptLanguage(accepted[:min(len(accepted), maxAcceptLanguage)])
	for _, tag := range tags {
		if base, confidence := tag.Base(); confidence == language.Exact && texts[base.String()] != nil {
			return Words{base.String()}
		}
	}
	return Words{p.look.Language}
}

// T returns a text, or "" if there is none.
func (w Words) T(key string) string { return texts[w.Language][key] }

// Label names a login.
func (w Words) Label(c Choice) string { return cmp.Or(c.Label, w.T("login."+c.ID+".label"), c.ID) }

// Description says who a login is for.
func (w Words) Description(c Choice) string { return cmp.Or(c.Description, w.T("login."+c.ID+".for")) }

// Explain returns one part of a problem's text: its title, what happened, or what next.
func (w Words) Explain(p Problem, part string) string {
	return cmp.Or(w.T("problem."+p.Reason+"."+part), w.T("problem.refused."+part))
}
