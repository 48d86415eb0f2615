package bff

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing/synctest"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/providers"
)

const own = "own"

// scripted is a Go program's own provider. It answers as a test tells it to, and notes how it is called.
type scripted struct {
	// next is who logs in, and failure what is returned beside them.
	next    providers.Identity
	failure error
	// renew and revoke are the answers to a refresh and a revocation.
	renew  func(context.Context) (providers.Tokens, error)
	revoke func(context.Context) error

	began time.Time
	mu    sync.Mutex
	calls []call
}

type call struct {
	method string
	// at is the time since the test began, and limit the time that the call was given.
	at, limit time.Duration
	attempt   providers.Attempt
	who       providers.Identity
}

func newScripted() *scripted {
	p := &scripted{began: time.Now(), next: someone("ada", "1"), revoke: func(context.Context) error { return nil }}
	p.renew = func(context.Context) (providers.Tokens, error) {
		return providers.Tokens{Access: "renewed", Refresh: "renewed"}, nil
	}
	return p
}

// someone has tokens that are named after their login, and due at untilDue.
func someone(subject, login string) providers.Identity {
	return providers.Identity{Subject: subject, SessionID: login, Tokens: providers.Tokens{Access: "access-" + login, Refresh: "refresh-" + login}}
}

func (r *rig) withOwn(id string, p providers.Provider, environ ...string) {
	r.options.Providers = append(r.options.Providers, Provider{ID: id, Provider: p, ExposeToken: true})
	r.restart(environ...)
}

func (r *rig) withScripted(environ ...string) *scripted {
	p := newScripted()
	r.withOwn(own, p, environ...)
	return p
}

func (r *rig) ownUser() *journey.Browser {
	r.t.Helper()
	b := r.browser()
	b.Visit("/auth/login/own")
	b.Is(own)
	return b
}

func (p *scripted) note(ctx context.Context, c call) {
	deadline, _ := ctx.Deadline()
	c.at, c.limit = time.Since(p.began), time.Until(deadline)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.calls = append(p.calls, c)
}

func (p *scripted) called(method string) []call {
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(p.calls), func(c call) bool { return c.method != method })
}

// times lists when a method was called.
func (p *scripted) times(method string) string {
	var times []time.Duration
	for _, c := range p.called(method) {
		times = append(times, c.at)
	}
	return fmt.Sprint(times)
}

// revoked lists the access tokens that it has been asked to revoke.
func (p *scripted) revoked() string {
	var tokens []string
	for _, c := range p.called("Revoke") {
		tokens = append(tokens, c.who.Tokens.Access)
	}
	return strings.Join(tokens, " ")
}

func (p *scripted) Begin(ctx context.Context, attempt providers.Attempt) (string, error) {
	p.note(ctx, call{method: "Begin", attempt: attempt})
	return attempt.RedirectURI + "?state=" + attempt.State, nil
}

func (p *scripted) Finish(ctx context.Context, callback providers.Callback) (providers.Identity, error) {
	p.note(ctx, call{method: "Finish", attempt: callback.Attempt})
	return p.next, p.failure
}

func (p *scripted) Refresh(ctx context.Context, who providers.Identity) (providers.Tokens, error) {
	p.note(ctx, call{method: "Refresh", who: who})
	return p.renew(ctx)
}

func (p *scripted) Revoke(ctx context.Context, who providers.Identity) error {
	p.note(ctx, call{method: "Revoke", who: who})
	return p.revoke(ctx)
}

func (p *scripted) LogoutURL(ctx context.Context, who providers.Identity, _ string) (string, error) {
	p.note(ctx, call{method: "LogoutURL", who: who})
	return "", nil
}

// failing is an answer to a refresh that comes after a while.
func failing(after time.Duration, err error) func(context.Context) (providers.Tokens, error) {
	return func(context.Context) (providers.Tokens, error) { time.Sleep(after); return providers.Tokens{}, err }
}

// timed returns how long do takes on the simulated clock.
func timed(do func()) time.Duration {
	began := time.Now()
	do()
	return time.Since(began)
}

// audited lists a field of each audit line with a message.
func (r *rig) audited(message, field string) string {
	var values []string
	for line := range strings.Lines(r.log.String()) {
		var fields standin.Object
		if json.Unmarshal([]byte(line), &fields) == nil && fields["msg"] == message {
			values = append(values, fmt.Sprint(fields[field]))
		}
	}
	return strings.Join(values, " ")
}
