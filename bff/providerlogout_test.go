package bff

import (
	"context"
	"crypto/rand"
	"errors"
	"math"
	"net/http"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/internal/testkit/storetest"
)

func logoutClaims(broker *standin.Broker, changes ...func(standin.Object)) standin.Object {
	rules := broker.Rules()
	claims := standin.Object{
		"iss": rules.Issuer, "aud": rules.ClientID, "sub": "sub-pupil", "jti": rand.Text(), "iat": time.Now().Unix(), "exp": time.Now().Unix() + 120,
		"events": standin.Object{"http://schemas.openid.net/event/backchannel-logout": standin.Object{}},
	}
	for _, change := range changes {
		change(claims)
	}
	return claims
}

func (r *rig) backchannel(token string) int {
	return r.browser().PostForm("/auth/backchannel-logout/unilogin", url.Values{"logout_token": {token}}).Status
}

func TestBackChannelLogoutBySidEndsThatLogin(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		atSchool, atHome := r.pupil(), r.pupil()
		fromApp := atSchool.Copy()
		r.asMadeByApp(fromApp)
		token := r.Broker.Rules().Sign(logoutClaims(r.Broker, set("sid", r.Broker.Sessions()[0])))
		equal(t, "status", r.backchannel(token), http.StatusOK)
		atSchool.CopyTo(r.replica()).Is(anonymous)
		fromApp.Is(anonymous)
		atHome.Is(pupil)
	})
}

func TestBackChannelLogoutBySubEndsOnlyEarlierLogins(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		atSchool, atHome := r.pupil(), r.pupil()
		token := r.Broker.Rules().Sign(logoutClaims(r.Broker))
		equal(t, "status", r.backchannel(token), http.StatusOK)
		atSchool.Is(anonymous)
		atHome.Is(anonymous)

		time.Sleep(time.Second)
		later := r.pupil()
		time.Sleep(time.Second)
		r.backchannel(token)
		later.Is(pupil)
	})
}

func TestBadLogoutTokensEndNothing(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		other, b := r.withStaff(), r.pupil()
		signed := func(change func(standin.Object)) string { return r.Broker.Rules().Sign(logoutClaims(r.Broker, change)) }
		for name, token := range map[string]string{
			"none": "", "junk": "a.b.c",
			"another key":        standin.Sign(logoutClaims(r.Broker), jose.RS256, standin.SpareKey(), "key-1"),
			"another provider's": other.Rules().Sign(logoutClaims(other)),
			"wrong iss":          signed(set("iss", "https://evil.test")),
			"wrong aud":          signed(set("aud", "other")),
			"no event":           signed(set("events", nil)),
			"another event":      signed(set("events", standin.Object{"x": standin.Object{}})),
			"a nonce":            signed(set("nonce", "n")),
			"nobody":             signed(set("sub", nil)),
			"no jti":             signed(set("jti", nil)),
			"no iat":             signed(set("iat", nil)),
			"old":                signed(set("iat", time.Now().Unix()-3600)),
			"expired":            signed(set("exp", time.Now().Unix()-120)),
		} {
			equal(t, name, r.backchannel(token), http.StatusBadRequest)
		}
		b.Is(pupil)
	})
}

func TestFrontChannelLogout(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		const route = "/auth/frontchannel-logout/unilogin"
		framed := []string{"Sec-Fetch-Dest", "iframe", "Sec-Fetch-Site", "cross-site"}
		b, other := r.pupil(), r.pupil()
		sid, issuer := "?sid="+r.Broker.Sessions()[0], "&iss="+url.QueryEscape(r.Broker.Rules().Issuer)

		equal(t, "wrong iss", b.Get(route+sid+"&iss=https://evil.test", framed...).Status, http.StatusBadRequest)
		b.Get(route+"?sid=guess"+issuer, framed...)
		b.Get(route, "Sec-Fetch-Dest", "document", "Sec-Fetch-Site", "cross-site")
		b.Get(route, "Sec-Fetch-Dest", "image")
		b.Is(pupil)

		page := r.browser().Get(route+sid+issuer, framed...) // The frame has no cookies.
		equal(t, "status", page.Status, http.StatusOK)
		equal(t, "what would keep it out of a frame", page.Header.Get("Content-Security-Policy")+page.Header.Get("X-Frame-Options"), "")
		b.Is(anonymous)
		other.Is(pupil)

		third := r.pupil()
		equal(t, "no iss", r.browser().Get(route+"?sid="+r.Broker.Sessions()[2], framed...).Status, http.StatusOK)
		third.Is(anonymous)
		other.Is(pupil)

		other.Get(route, "Sec-Fetch-Dest", "iframe", "Sec-Fetch-Site", "same-site")
		other.Is(anonymous)
	})
}

func TestALogoutTokenWithSidAlsoEndsTheUsersSessionsThatHaveNone(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		edit(r.Broker, "id_token", set("sid", nil))
		b := r.pupil()
		r.backchannel(r.Broker.Rules().Sign(logoutClaims(r.Broker, set("sid", "unknown"))))
		b.Is(anonymous)
	})
}

// rotateAfterJunk has strangers use up the key fetches, and then gives the provider a new key.
func rotateAfterJunk(broker *standin.Broker, send func(junk standin.Rules)) {
	junk := broker.Rules()
	junk.Key, junk.KeyID = standin.ClientKey(), "junk"
	for range 3 {
		send(junk)
	}
	broker.Adjust(func(rules *standin.Rules) { rules.Key, rules.KeyID = standin.SpareKey(), "key-2" })
}

func TestJunkCannotHaveALogoutUnderANewKeyRefused(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		rotateAfterJunk(r.Broker, func(junk standin.Rules) {
			equal(t, "junk", r.backchannel(junk.Sign(logoutClaims(r.Broker))), http.StatusBadRequest)
		})
		token := r.Broker.Rules().Sign(logoutClaims(r.Broker))
		equal(t, "at first", r.backchannel(token), http.StatusServiceUnavailable)
		time.Sleep(10 * time.Second)
		equal(t, "tried again", r.backchannel(token), http.StatusOK)
		b.Is(anonymous)
	})
}

func TestALogoutUnderANewKeyIsNotRefusedWhileTheKeysAreOutOfReach(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		r.Broker.Adjust(func(rules *standin.Rules) { rules.Key, rules.KeyID = standin.SpareKey(), "key-2" })
		token := r.Broker.Rules().Sign(logoutClaims(r.Broker))
		answerAt(r.broker, "/keys", http.StatusBadGateway, "")
		equal(t, "at first", r.backchannel(token), http.StatusServiceUnavailable)
		r.broker.Up()
		time.Sleep(10 * time.Second)
		equal(t, "tried again", r.backchannel(token), http.StatusOK)
		b.Is(anonymous)
	})
}

func TestJunkCannotHaveABearerTokenUnderANewKeyRefused(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		broker := r.withStaff("accept_bearer: {audience: portner}")
		sign := func(rules standin.Rules) string {
			return rules.Sign(standin.Object{"iss": rules.Issuer, "aud": "portner", "sub": rand.Text(), "exp": time.Now().Unix() + 300, "scope": "api"})
		}
		rotateAfterJunk(broker, func(junk standin.Rules) { equal(t, "junk", r.asBearer(sign(junk)).Status, http.StatusUnauthorized) })
		token := sign(broker.Rules())
		equal(t, "at first", r.asBearer(token).Status, http.StatusServiceUnavailable)
		time.Sleep(10 * time.Second)
		equal(t, "tried again", r.asBearer(token).Status, http.StatusOK)
	})
}

// crashingBackend takes a number of writes to the ledger, and no more.
type crashingBackend struct {
	store.Backend
	writes atomic.Int64
}

func (c *crashingBackend) Put(ctx context.Context, records []store.Record) ([]bool, error) {
	if c.writes.Add(-int64(len(records))) < 0 {
		return nil, errors.New("crashed")
	}
	return c.Backend.Put(ctx, records)
}

func TestABackChannelLogoutSurvivesACrashAtAnyWrite(t *testing.T) {
	eachOnce(t, map[string]int64{"the first": 0, "the second": 1}, func(t *testing.T, r *rig, writes int64) {
		redis := storetest.NewRedis()
		crashing := &crashingBackend{Backend: redis}
		crashing.writes.Store(math.MaxInt64)
		first, second := store.Replicated(crashing, r.options.Logger), store.Replicated(redis, r.options.Logger)
		defer second.Close()
		r.net.Serve(site, r.sharing(first))
		b := r.pupil()
		token := r.Broker.Rules().Sign(logoutClaims(r.Broker))

		crashing.writes.Store(writes)
		equal(t, "unsaved", r.backchannel(token), http.StatusServiceUnavailable)
		b.Copy().Is(anonymous)
		time.Sleep(time.Second)
		later := r.pupil()
		time.Sleep(time.Second)
		equal(t, "again, still unsaved", r.backchannel(token), http.StatusServiceUnavailable)
		later.Is(pupil)

		first.Close()
		r.net.Serve(site, r.sharing(second))
		equal(t, "again, after the crash", r.backchannel(token), http.StatusOK)
		b.Is(anonymous)
	})
}
