package standin

import (
	"html/template"
	"net/http"
	"net/url"
)

// link is one way on from a stand-in's login page.
type link struct{ ID, Label, Note, URL string }

var loginPage = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<title>{{.Name}} stand-in</title>
<style>
  body { max-width: 32rem; margin: 10vh auto; padding: 0 1rem; font: 1.1rem/1.5 system-ui, sans-serif }
  a { display: block; margin: .75rem 0; padding: .8rem 1.1rem; border: 2px dashed gray; border-radius: .75rem; color: inherit; text-decoration: none }
  a:hover, a:focus { border-style: solid }
  small { display: block; overflow-wrap: anywhere }
  textarea { display: block; box-sizing: border-box; width: 100%; margin: .5rem 0; padding: .6rem; font: 1rem/1.4 ui-monospace, monospace }
  button { padding: .5rem 1.1rem; font: inherit }
  [role=alert] { padding-left: .8rem; border-left: 4px solid crimson }
</style>
<main>
<h1>{{.Name}} stand-in</h1>
<p>This page plays the part of {{.Name}}. Who do you want to be?</p>
{{with .Problem}}<p role="alert">{{.}}</p>
{{end}}{{range .Links}}<a id="{{.ID}}" href="{{.URL}}"><b>{{.Label}}</b> <small>{{.Note}}</small></a>
{{end}}{{with .Form}}<form method="post" action="{{.Action}}">
<label for="typed-claims">Or be anyone. Type their claims, as JSON or YAML:</label>
<textarea id="typed-claims" name="claims" rows="7" spellcheck="false" autocapitalize="off">{{.Claims}}</textarea>
<button>Log in with these claims</button>
</form>
{{end}}</main>
</html>
`))

type page struct {
	Name, Problem string
	Links         []link
	Form          *claimsForm
}

type claimsForm struct{ Action, Claims string }

func writeLoginPage(w http.ResponseWriter, name string, links []link) {
	page{Name: name, Links: links}.write(w)
}

func (p page) write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	if p.Problem != "" {
		w.WriteHeader(http.StatusBadRequest)
	}
	_ = loginPage.Execute(w, p)
}

var formPostPage = template.Must(template.New("").Parse(`<!doctype html>
<title>Going back</title>
<body onload="document.forms[0].submit()">
<form method="post" action="{{.Action}}">
{{range $name, $values := .Fields}}<input type="hidden" name="{{$name}}" value="{{index $values 0}}">
{{end}}</form>
`))

func writeFormPost(w http.ResponseWriter, action string, fields url.Values) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	_ = formPostPage.Execute(w, map[string]any{"Action": action, "Fields": fields})
}
