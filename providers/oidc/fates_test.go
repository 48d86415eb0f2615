package oidc

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/providers"
)

func TestEachRowOfTheManualsTable(t *testing.T) {
	type sources = map[string]statement
	const id, userinfo = config.FromIDToken, config.FromUserinfo
	has, lacks, other := Claims{"groups": "desk"}, Claims{}, Claims{"groups": "other"}
	refuses, down := statement{err: errNotForUserinfo}, statement{err: providers.ErrUnavailable}
	rows := []struct {
		when, claim      string
		said             sources
		lastFromUserinfo bool
		want             string
	}{
		{"A source has it", "groups", sources{id: {now: lacks}, userinfo: {now: other}}, false, "other, logged out"},
		{"It is `acr`, `amr` or `auth_time`", "acr", sources{id: {now: lacks}, userinfo: {now: Claims{"acr": "other"}}}, false, "stays"},
		{"Userinfo gave it last, and now answers without it", "groups", sources{id: {earlier: has}, userinfo: {now: lacks}}, true, "<nil>, logged out"},
		{"A source is down", "groups", sources{id: {now: lacks, earlier: has}, userinfo: down}, false, "stays"},
		{"No new ID token came, and the earlier one has it", "groups", sources{id: {earlier: has}, userinfo: {now: lacks}}, false, "stays"},
		{"Every source has answered without it", "groups", sources{id: {now: lacks}, userinfo: {now: lacks}}, false, "<nil>, logged out"},
		{"Userinfo refuses the token, and a new token has dropped a claim", "groups", sources{id: {now: lacks, earlier: has}, userinfo: refuses}, true, "<nil>, logged out"},
		{"Userinfo refuses the token, and is the only source", "groups", sources{userinfo: refuses}, true, "<nil>"},
		{"Userinfo refuses the token and did not give it last, and a new token lacks it", "groups", sources{id: {now: lacks, earlier: lacks}, userinfo: refuses}, false, "<nil>"},
		{"Userinfo refuses the token, in any other case", "groups", sources{id: {now: lacks, earlier: lacks}, userinfo: refuses}, true, "stays"},
	}
	journey.Equal(t, "rows", len(rows), len(fates))
	page, _ := os.ReadFile("../../docs/rules.md")
	rest := string(page)
	for i, row := range rows {
		var documented bool
		_, rest, documented = strings.Cut(rest, "\n| "+row.when+" |")
		journey.Equal(t, row.when+": next in the manual", documented, true)

		login := &Login{IDToken: row.said[id].now, Identity: providers.Identity{Claims: map[string]any{}}}
		if row.lastFromUserinfo {
			login.Identity.FromUserinfo = []string{row.claim}
		}
		r := newReading([]string{row.claim}, login)
		r.consult(slices.Sorted(maps.Keys(row.said)), func(source string) statement { return row.said[source] })
		for j := range i + 1 {
			journey.Equal(t, fmt.Sprint(row.when, ": row ", j, " holds"), fates[j].holds(r.evidenceOn(row.claim)), j == i)
		}
		_, refused := errors.AsType[*providers.Refusal](r.judge(&login.Identity, map[string][]string{row.claim: {"desk"}}))
		got := "stays"
		if value, read := login.Identity.Claims[row.claim]; read {
			got = fmt.Sprint(value)
		}
		if refused {
			got += ", logged out"
		}
		journey.Equal(t, row.when, got, row.want)
	}
}
