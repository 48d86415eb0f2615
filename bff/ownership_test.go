package bff

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/seal"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session/iron"
)

// metaOf returns Portner's own part of a browser's cookie.
func (r *rig) metaOf(b *journey.Browser) map[string]any {
	return r.unseal(b.Jar.Get("go-session").Value)["portner"].(map[string]any)
}

// changeMeta seals a browser's cookie anew, with a change to Portner's own part.
func (r *rig) changeMeta(b *journey.Browser, change func(meta map[string]any)) {
	document := r.unseal(b.Jar.Get("go-session").Value)
	change(document["portner"].(map[string]any))
	plaintext, _ := json.Marshal(document)
	setCookie(b, "go-session="+iron.Seal(plaintext, r.Secret, time.Now().Add(7*24*time.Hour))+"; Path=/")
}

// asReleased takes out what earlier releases did not write.
func asReleased(meta map[string]any) {
	for _, field := range []string{"client", "follows", "chosen"} {
		delete(meta, field)
	}
}

// oneAttempt has the staff user and the guest finish one login attempt, in a browser and its copy.
func (r *rig) oneAttempt() (member, guest *journey.Browser) {
	member = r.browser()
	callbacks := twoCallbacks(member, "guest")
	guest = member.Copy()
	member.Get(callbacks[0])
	guest.Get(callbacks[1])
	return member, guest
}

// sharingAnID is oneAttempt as earlier releases left it.
func (r *rig) sharingAnID() (member, guest *journey.Browser) {
	member, guest = r.oneAttempt()
	r.changeMeta(guest, set("id", r.metaOf(member)["id"]))
	return member, guest
}

func (r *rig) isStillItself(b *journey.Browser, user string) {
	r.t.Helper()
	s := b.Is(staff)
	equal(r.t, "the user", s.User["sub"], any(standin.Subject(user)))
	equal(r.t, "the token's user", payloadOf(r.t, s.AccessToken)["sub"], any(standin.Subject(user)))
	equal(r.t, "the identity token's user", r.verified(frontendsToken(r.t, b), site)["sub"], any(standin.Subject(user)))
}

func (r *rig) askDuringAnothersRefresh(finish func(*rig) (member, guest *journey.Browser)) {
	broker := r.withStaff("expose_token: true")
	// Two refreshes in a row must end well within the second that a request waits.
	r.net.Serve("https://id.test", broker).Delay("/token", 250*time.Millisecond)
	member, guest := finish(r)
	time.Sleep(untilDue)
	inParallel(2, func(i int) {
		time.Sleep(time.Duration(i) * 100 * time.Millisecond)
		r.isStillItself([]*journey.Browser{member, guest}[i], []string{"staff", "guest"}[i])
	})
	equal(r.t, "refreshes", broker.Tally().Refreshes, 2)
}

func TestTwoUsersOfOneAttemptShareNoRefresh(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) { r.askDuringAnothersRefresh((*rig).oneAttempt) }, withIdentity...)
}

func TestReleasedSessionsWithOneIDShareNoRefresh(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) { r.askDuringAnothersRefresh((*rig).sharingAnID) }, withIdentity...)
}

func TestTwoUsersOfOneAttemptShareNoLogout(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		r.withStaff("expose_token: true")
		member, guest := r.oneAttempt()
		r.isStillItself(member, "staff")
		guest.Get("/auth/logout")
		r.isStillItself(member, "staff")
	}, withIdentity...)
}

func TestNoReplayOfAnAttemptOutlivesItsUsersLogout(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		r.withStaff()
		b := r.browser()
		callbacks := twoCallbacks(b, "staff")
		replay := b.Copy()
		b.Get(callbacks[0])
		b.Get("/auth/logout")
		replay.Get(callbacks[1])
		replay.Is(anonymous)
	})
}

func TestAnothersUseKeepsNoReleasedSessionAlive(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) {
		r.withStaff()
		member, guest := r.sharingAnID()
		for range 3 {
			time.Sleep(time.Minute)
			guest.Get("/")
		}
		member.Is(anonymous)
	}, "PORTNER_IDLE_TIMEOUT=2m")
}

func TestTokensThatCannotBeOpenedAreNoReasonToUseOlderOnes(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		b := r.pupil()
		older := b.Copy()
		r.options.Environ = append(r.options.Environ, "GO_SESSION_SECRET="+adminToken, "PORTNER_OLD_SESSION_SECRETS="+r.Secret)
		rotated := r.replica()
		time.Sleep(untilDue)
		b.CopyTo(rotated).Is(pupil)

		older.Is(anonymous)
		r.refreshes(1)
		older.CopyTo(rotated).Is(pupil)
	})
}

func TestTheFirstReleasesTokensGoOnlyToTheirUser(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withStaff("expose_token: true")
		member, guest := r.sharingAnID()
		time.Sleep(untilDue)
		member.Is(staff)

		key := store.Key{Kind: store.Tokens, Hash: digest.Sum(mustParse(site).Host, "session", "", r.metaOf(member)["id"].(string))}
		codec, entry := seal.Codec{r.Secret}.Derive(mustParse(site).Host, "tokens"), map[string]any{}
		equal(t, "the entry opens", codec.Open(r.gateway.shared.Read(key).Value, &entry), true)
		delete(entry, "sub")
		delete(entry, "claims")
		entry["gen"] = 2
		sealed, _ := codec.Seal(entry, time.Hour)
		r.gateway.shared.Write(key, store.NewEntry(2, sealed, time.Hour))
		r.isStillItself(guest, "guest")
		r.isStillItself(member, "staff")
		equal(t, "the generation that the member has", r.metaOf(member)["gen"], any(2.0))
	}, withIdentity...)
}
