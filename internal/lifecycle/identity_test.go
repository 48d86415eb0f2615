package lifecycle

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

const week = session.Lifetime

type refresher struct{ providers.Provider }

func (refresher) Refresh(context.Context, providers.Identity) (providers.Tokens, error) {
	return providers.Tokens{}, nil
}

func siteWith(p *Provider) *Site {
	settings := &config.Site{}
	return &Site{Site: settings, Providers: []*Provider{p}, Rules: rules.New(settings)}
}

// in returns a time that is d from now, and no time for no d.
func in(d time.Duration) time.Time {
	if d == 0 {
		return time.Time{}
	}
	return time.Now().Add(d)
}

func TestTheLivesOfTokensThatTheProviderLeavesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// earlier was issued an hour ago, in a login of two hours ago.
		earlier := func(left time.Duration) *session.Facts {
			s := &session.Facts{Meta: session.Meta{Started: in(-2 * time.Hour).UnixMilli()}}
			return s.WithTokens(session.Tokens{Refresh: "old", Issued: in(-time.Hour), RefreshExpires: in(left)}, 0)
		}
		none, fromApp := new(session.Facts).In(session.Held{}), earlier(time.Hour).With(func(meta *session.Meta) { *meta = session.Meta{} })
		for name, c := range map[string]struct {
			refresh      string
			stated, want [2]time.Duration
			earlier      *session.Facts
		}{
			"both stated":                {"new", [2]time.Duration{time.Minute, time.Hour}, [2]time.Duration{time.Minute, time.Hour}, earlier(time.Minute)},
			"neither":                    {"new", [2]time.Duration{}, [2]time.Duration{5 * time.Minute, week}, none},
			"longer than a cookie":       {"new", [2]time.Duration{time.Minute, 2 * week}, [2]time.Duration{time.Minute, week}, none},
			"no refresh token":           {"", [2]time.Duration{time.Minute, time.Hour}, [2]time.Duration{time.Minute, time.Minute}, none},
			"nor any life":               {"", [2]time.Duration{}, [2]time.Duration{8 * time.Hour, 8 * time.Hour}, none},
			"a new one, as the old":      {"new", [2]time.Duration{}, [2]time.Duration{5 * time.Minute, 2 * time.Hour}, earlier(time.Hour)},
			"a new one, after the app's": {"new", [2]time.Duration{}, [2]time.Duration{5 * time.Minute, week}, fromApp},
			"the old one keeps its end":  {"", [2]time.Duration{}, [2]time.Duration{5 * time.Minute, week / 2}, earlier(week / 2)},
			"unless that was ours":       {"", [2]time.Duration{}, [2]time.Duration{5 * time.Minute, week}, earlier(week - time.Hour)},
		} {
			tokens := completeTokens(providers.Identity{Tokens: providers.Tokens{Refresh: c.refresh, Expires: in(c.stated[0]), RefreshExpires: in(c.stated[1])}}, c.earlier)
			journey.Equal(t, name, [2]time.Duration{time.Until(tokens.Expires), time.Until(tokens.RefreshExpires)}, c.want)
		}
	})
}

func TestWhenEachKindOfSessionIsDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		site, now := siteWith(&Provider{Provider: refresher{}}), time.Now().UnixMilli()
		for name, c := range map[string]struct {
			issued               int64
			access, refresh, due time.Duration
		}{
			"a long token":                 {now, time.Hour, week, time.Hour - 90*time.Second},
			"a short one":                  {now, time.Minute, week, 40 * time.Second},
			"a short refresh token":        {now, time.Hour, 10 * time.Minute, 5 * time.Minute},
			"the app's":                    {0, 2 * time.Minute, time.Hour, 30 * time.Second},
			"with a shorter refresh token": {0, time.Hour, 2 * time.Minute, 30 * time.Second},
			"with no end to it":            {0, 2 * time.Minute, 0, 30 * time.Second},
		} {
			at, _ := site.RefreshAt(&session.Facts{Renewable: true, Public: session.Public{Expires: in(c.access), RefreshExpires: in(c.refresh)}, Meta: session.Meta{Issued: c.issued}})
			journey.Equal(t, name, time.Until(at), c.due)
		}
		journey.Equal(t, "with no refresh token", site.due(&session.Facts{}), false)
		journey.Equal(t, "with no refresher", siteWith(&Provider{}).due(&session.Facts{Renewable: true}), false)
	})
}

func TestOnlyALoginThatCannotBeRefreshedLastsItsSessionLifetime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for provider, want := range map[providers.Provider]time.Duration{refresher{}: week, nil: time.Hour} {
			p := &Provider{Provider: provider, SessionLifetime: time.Hour}
			s := siteWith(p).newSession(p, providers.Identity{Tokens: providers.Tokens{Refresh: "r"}}, session.Meta{})
			journey.Equal(t, "life", time.Until(s.RefreshExpires), want)
		}
	})
}

func TestChosenClaimsFollowWhatARefreshHasRead(t *testing.T) {
	p := &Provider{Claims: []string{"sub", "kept", "changed", "gone", "absent"}}
	site := siteWith(p)
	s := site.newSession(p, providers.Identity{Subject: "ada", Claims: map[string]any{"sub": "other", "kept": 1, "changed": 1, "gone": 1, "unchosen": 1}}, session.Meta{})
	journey.Equal(t, "at the login", fmt.Sprint(s.User, s.Pupil), "map[changed:1 gone:1 kept:1 sub:ada] <nil>")
	after := site.claimsAfter(s, map[string]any{"sub": "other", "changed": 2, "gone": nil})
	journey.Equal(t, "after it", fmt.Sprint(after.User), "map[changed:2 kept:1 sub:ada]")
	journey.Equal(t, "their names", [2]string{s.Meta.Chosen, after.Chosen}, [2]string{p.chosenNames(), p.chosenNames()})
}

func TestAnEarlierReleasesSessionLearnsItsClientOnlyOnceItIsWhole(t *testing.T) {
	p := &Provider{Client: NewClient("https://id.test", "portner")}
	for short, want := range []string{p.Client.mark, ""} {
		journey.Equal(t, "client", siteWith(p).withSettings(&session.Facts{Meta: session.Meta{Short: short}}).Meta.Client, want)
	}
}
