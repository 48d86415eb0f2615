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
  small { display: block }
</style>
<main>
<h1>{{.Name}} stand-in</h1>
<p>This page plays the part of {{.Name}}. Who do you want to be?</p>
{{range .Links}}<a id="{{.ID}}" href="{{.URL}}"><b>{{.Label}}</b> <small>{{.Note}}</small></a>
{{end}}</main>
</html>
`))

func writeLoginPage(w http.ResponseWriter, name string, links []link) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	_ = loginPage.Execute(w, map[string]any{"Name": name, "Links": links})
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
