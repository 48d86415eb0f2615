package web

import "cmp"

// IdleDialog is the words and colours of the guard's warning before a session ends for want of use.
type IdleDialog struct {
	Language string `json:"language"`
	Title    string `json:"title"`
	Lead     string `json:"lead"`
	Stay     string `json:"stay"`
	Leave    string `json:"leave"`
	Failed   string `json:"failed"`
	Brand    string `json:"brand"`
	OnBrand  string `json:"onBrand"`
}

// IdleDialog returns the dialog in the language of the page that it covers, or else in the site's.
func (p *Pages) IdleDialog(pageLanguage string) *IdleDialog {
	words := Words{cmp.Or(p.texts.Match(pageLanguage[:min(len(pageLanguage), maxAcceptLanguage)]), p.look.Language), p}
	return &IdleDialog{
		Language: words.Language, Title: words.T("idle.title"), Lead: words.T("idle.lead"),
		Stay: words.T("idle.stay"), Leave: words.T("action.logout"), Failed: words.T("idle.failed"),
		Brand: "#" + p.look.Color, OnBrand: textColorOn(p.look.Color),
	}
}
