package bff

import (
	"context"
	"crypto/rand"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/internal/testkit/storetest"
)

// counting is a Redis that counts what it is given.
type counting struct {
	*storetest.Redis
	written journey.Log
}

func (f *counting) Put(ctx context.Context, records []store.Record) ([]bool, error) {
	newer, err := f.Redis.Put(ctx, records)
	for i, record := range records {
		if err == nil && newer[i] && record.Kind != store.Unconfirmed {
			_, _ = f.written.Write([]byte{'.'})
		}
	}
	return newer, err
}

// unbounded counts the entries that no flood pushes out.
func (f *counting) unbounded() int { return len(f.written.String()) }

// flooded is the same Redis once a flood has pushed out all that it can.
type flooded struct{ *storetest.Redis }

func (f flooded) Heads(ctx context.Context, keys []store.Key) ([]store.Entry, error) {
	entries, err := f.Redis.Heads(ctx, keys)
	for i := range entries {
		if keys[i].Kind == store.Unconfirmed {
			entries[i] = store.Entry{}
		}
	}
	return entries, err
}

func (flooded) Revocations(context.Context, func(store.Record)) error { return nil }

func withJunk(b *journey.Browser) *journey.Browser {
	b = b.Copy()
	for range 15 {
		setCookie(b, "SESSa"+rand.Text()+"=junk; Path=/")
	}
	return b
}

func withoutSession(b *journey.Browser) *journey.Browser {
	b = b.Copy()
	b.Jar.Drop("go-session")
	return b
}

func TestWhatAnyoneCanInventStaysWithinTheBound(t *testing.T) {
	type flood struct {
		request func(r *rig, patron *journey.Browser)
		// allowed is what one real login may write.
		allowed int
	}
	eachOnce(t, map[string]flood{
		"logouts that hang up": {func(r *rig, _ *journey.Browser) {
			r.cms.Delay("/graphql", time.Second)
			ctx, hangUp := context.WithTimeout(r.t.Context(), time.Millisecond)
			defer hangUp()
			request := httptest.NewRequestWithContext(ctx, http.MethodGet, site+"/auth/logout", nil)
			request.Header.Set("Cookie", withJunk(r.browser()).Jar.Header(request.URL))
			r.gateway.ServeHTTP(httptest.NewRecorder(), request)
		}, 0},
		"logouts while the CMS is down": {func(r *rig, _ *journey.Browser) { r.cms.Down(); withJunk(r.browser()).Get("/auth/logout") }, 0},
		"front-channel logouts": {func(r *rig, _ *journey.Browser) {
			r.browser().Get("/auth/frontchannel-logout/unilogin?sid=" + rand.Text())
		}, 0},
		"a patron's junk under max_session_age": {func(_ *rig, b *journey.Browser) { withJunk(withoutSession(b)).Is(patron) }, 16},
	}, func(t *testing.T, r *rig, c flood) {
		redis := &counting{Redis: storetest.NewRedis()}
		r.gateway = r.joinRedis(redis)
		b := r.patron()
		before := redis.unbounded()
		for range 10 {
			c.request(r, b)
		}
		equal(t, "entries beyond the bound", max(redis.unbounded()-before-c.allowed, 0), 0)
	}, "PORTNER_MAX_SESSION_AGE=1h")
}

func TestOneLoginVouchesForItsCookiesOnce(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		redis := &counting{Redis: storetest.NewRedis()}
		r.joinRedis(redis)
		b := withoutSession(r.patron())
		var sessions []*journey.Browser
		for range 10 {
			sessions = append(sessions, withJunk(b))
			sessions[len(sessions)-1].Is(patron)
		}
		sessions[0].Get("/auth/logout")
		before := redis.unbounded()
		for _, session := range sessions[1:] {
			session.Get("/auth/logout")
		}
		equal(t, "entries after the first logout", redis.unbounded()-before, 0)
		b.Is(anonymous)
	})
}

func TestNoFloodPushesOutARealLogout(t *testing.T) {
	eachOnce(t, map[string]func(*rig) *journey.Browser{
		"by the front channel": func(r *rig) *journey.Browser {
			b := r.pupil()
			r.browser().Get("/auth/frontchannel-logout/unilogin?sid=" + r.Broker.Sessions()[0])
			return b
		},
		"by the front channel, after ten days of use": func(r *rig) *journey.Browser {
			r.Broker.Adjust(func(rules *standin.Rules) { rules.RefreshLife = 30 * 24 * time.Hour })
			r.gateway.shared.Close() // Its probes would make those days slow.
			b := r.pupil()
			for range 5 {
				time.Sleep(48 * time.Hour)
				b.Is(pupil)
			}
			r.browser().Get("/auth/frontchannel-logout/unilogin?sid=" + r.Broker.Sessions()[0])
			return b
		},
		"a patron's, among junk": func(r *rig) *journey.Browser {
			b := withJunk(r.patron())
			copied := withoutSession(b)
			b.Get("/auth/logout")
			return copied
		},
		"a patron's, with no session": func(r *rig) *journey.Browser {
			b := withoutSession(r.patron())
			b.Copy().Get("/auth/logout")
			return b
		},
		"a patron's, at the CMS": func(r *rig) *journey.Browser {
			b := r.patron()
			copied := b.Copy()
			b.Jar.Drop("SSESS")
			b.Is(anonymous)
			r.cms.Down()
			return copied
		},
	}, func(_ *testing.T, r *rig, logOut func(*rig) (copied *journey.Browser)) {
		redis := storetest.NewRedis()
		r.gateway = r.joinRedis(redis)
		copied := logOut(r)
		r.joinRedis(flooded{redis})
		copied.Is(anonymous)
	})
}

func TestALogoutThatTheCMSCannotConfirmHolds(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		b := r.patron()
		bare := withoutSession(b)
		r.cms.Down()
		bare.Copy().Get("/auth/logout")
		r.cms.Up()
		time.Sleep(time.Minute)
		bare.Is(anonymous)
		b.Is(anonymous)
	})
}
