//go:build e2e

package e2e

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/seal"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session/iron"
)

// tokenPattern finds the tokens in a session by their length alone.
var tokenPattern = regexp.MustCompile(`[\w.-]{400,}`)

// userName is as long as "pupil", so that all sessions have one size.
func userName(i int) string { return fmt.Sprintf("%05x", i) }

// opened is a seal that can be made again with other words in it.
type opened struct {
	plaintext, secret string
	expires           time.Time
}

func (o opened) resealed(words *strings.Replacer) string {
	return iron.Seal([]byte(words.Replace(o.plaintext)), o.secret, o.expires)
}

// sealedCookie is in one part, or in several if it is too large.
type sealedCookie struct {
	opened
	parts []string
}

// original is what the gateway wrote at a real login. Its clones are other users with the
// same fields, whichever those are, which spares the signatures and the syncs of a login.
type original struct {
	meta    struct{ ID, Site, SID string }
	header  string
	cookies []sealedCookie
	tokens  []string
	// ledger is nil with the cookie store.
	ledger *store.Shared
	entry  store.Entry
	kept   opened
}

func (a *arena) original(b *journey.Browser, ledger *store.Shared) *original {
	o := &original{header: a.cookiesOf(b), ledger: ledger}
	open := func(sealed, secret string) opened {
		found, err := iron.Open(sealed, []string{secret}, time.Now())
		if err != nil {
			a.t.Fatal("a seal of the login does not open: ", err)
		}
		o.tokens = append(o.tokens, tokenPattern.FindAllString(string(found.Plaintext), -1)...)
		return opened{string(found.Plaintext), secret, time.Now().Add(2 * time.Hour)}
	}
	openCookie := func(name, secret string) {
		var parts []string
		for part := range strings.FieldsSeq(name + " " + b.Jar.Names(name+".")) {
			if value := b.Jar.Get(part).Value; value != "" {
				parts = append(parts, value)
			}
		}
		o.cookies = append(o.cookies, sealedCookie{open(strings.Join(parts, ""), secret), parts})
	}
	secretFor := func(purpose string) string { return seal.Codec{a.Secret}.Derive(o.meta.Site, purpose)[0] }

	openCookie("go-session", a.Secret)
	journey.Equal(a.t, "reading the session", json.Unmarshal([]byte(o.cookies[0].plaintext), &struct{ Portner any }{&o.meta}), nil)
	if ledger == nil {
		openCookie("go-session:id_token", secretFor("id token"))
		return o
	}
	key := o.tokensKey(o.meta.ID)
	ledger.Sync([]store.Key{key}, 0)
	o.entry = ledger.Read(key)
	o.kept = open(o.entry.Value, secretFor("tokens"))
	return o
}

func (o *original) tokensKey(id string) store.Key {
	return store.Key{Kind: store.Tokens, Hash: digest.Sum(o.meta.Site, "session", "", id)}
}

// clone returns a user's Cookie header, and writes the entry that goes with it.
func (o *original) clone(user string) (header string) {
	id := digest.Text(rand.Text())
	pairs := []string{o.meta.ID, id, o.meta.SID, rand.Text(), standin.Subject("pupil"), standin.Subject(user), "pupil0001", user + "0001"}
	for _, token := range o.tokens {
		end := rand.Text()
		pairs = append(pairs, token[len(token)-len(end):], end)
	}
	words := strings.NewReplacer(pairs...)
	if o.ledger != nil {
		entry := o.entry
		entry.Value = o.kept.resealed(words)
		o.ledger.Write(o.tokensKey(id), entry)
	}
	header = o.header
	for _, cookie := range o.cookies {
		sealed := cookie.resealed(words)
		for _, part := range cookie.parts {
			header, sealed = strings.Replace(header, part, sealed[:len(part)], 1), sealed[len(part):]
		}
	}
	return header
}
