// Package inspect explains a session cookie to an operator.
package inspect

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/session"
	"github.com/portner/portner/session/iron"
)

const maxInput = 128 << 10

var explanations = map[error]string{
	iron.ErrMalformed: "this is not a whole seal; give the session's cookie, or all of its parts",
	iron.ErrBadMAC:    "no configured secret opens this; it has another secret, was changed, lacks a part in the middle, or is not the session's cookie",
	iron.ErrExpired:   "the cookie is genuine, but has expired",
}

// Run reads a cookie from in, and writes what it holds, and whether its site has its provider.
func Run(secrets []string, sites []*config.Site, in io.Reader, out io.Writer) error {
	input, err := io.ReadAll(io.LimitReader(in, maxInput))
	if err != nil {
		return fmt.Errorf("reading the cookie: %w", err)
	}
	header, missing := asCookieHeader(string(input))
	found, err := session.Examine(header, secrets)
	if missing != nil && err != nil && !errors.Is(err, iron.ErrExpired) {
		return missing
	}
	if explanation, ok := explanations[err]; ok {
		return errors.New(explanation)
	}
	if err != nil {
		return err
	}

	s, table := found.Session, tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(name string, value any) {
		if value != "" {
			fmt.Fprintf(table, "%s\t%v\n", name, value)
		}
	}
	row("type", s.Type)
	if found.FromApp {
		row("made by", "the Next.js app; Portner takes it over on use")
	} else {
		row("made by", fmt.Sprintf("Portner, in format %d, for %s", s.Meta.Version, s.Meta.Site))
		if s.Short() {
			row("form", fmt.Sprintf("short, version %d: its tokens and claims are in the ledger", s.Meta.Short))
		} else {
			row("refreshes", s.Meta.Generation)
		}
	}
	if found.Secret > 0 {
		row("secret", fmt.Sprintf("not the first, but number %d in the settings", found.Secret+1))
	}
	for _, field := range slices.Sorted(maps.Keys(s.User)) {
		row(fmt.Sprintf("user %q", field), fmt.Sprintf("%q", fmt.Sprint(s.User[field])))
	}
	if s.Pupil != nil {
		row("institutions", fmt.Sprintf("%q", s.Pupil.Institutions))
	}
	row("token expires", when(s.Expires))
	row("session ends", when(s.RefreshExpires))
	row("cookie expires", when(found.Deadline))
	row("access token", masked(s.Token()))
	row("refresh token", masked(s.RefreshToken))
	row("library token", masked(s.LibraryToken))
	row("not shown", "a logout or a later refresh, which a cookie cannot know of")
	if homes := homesOf(found, secrets[found.Secret], sites); len(homes) > 0 && !slices.ContainsFunc(homes, func(site *config.Site) bool { return site.HasLogin(s.Type) }) {
		row("warning", fmt.Sprintf("the settings have no provider %q, so this user counts as anonymous, and the cookie is left alone", s.Type))
		if s.Type == config.UniloginID && homes[0].HalfUnilogin {
			row("cause", config.HalfUniloginCause)
			row("remedy", config.HalfUniloginRemedy)
		}
	}
	return table.Flush()
}

// homesOf finds the sites that the cookie can be from. A secret alone describes no site.
func homesOf(found session.Examined, secret string, sites []*config.Site) []*config.Site {
	return slices.DeleteFunc(slices.Clone(sites), func(site *config.Site) bool {
		if site.Name == "" {
			return !site.HalfUnilogin
		}
		return !slices.Contains(site.Secrets, secret) || !found.FromApp && site.Name != found.Session.Meta.Site
	})
}

func when(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	left := time.Until(t).Round(time.Second)
	if left < 0 {
		return fmt.Sprintf("%s (%s ago)", t.UTC().Format(time.RFC3339), -left)
	}
	return fmt.Sprintf("%s (in %s)", t.UTC().Format(time.RFC3339), left)
}

func masked(token string) string {
	if token == "" {
		return ""
	}
	return fmt.Sprintf("******** (%d bytes)", len(token))
}
