package identity

import (
	"fmt"
	"math"
	"net/url"
	"testing"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/session"
)

func TestATokenIsUsedAgainOnlyForTheSameUserAtTheSameGeneration(t *testing.T) {
	signer := New(&config.Site{Name: "go.test", BaseURL: &url.URL{Scheme: "https", Host: "go.test"}, Secrets: []string{"secret"}}, 1<<20)
	token := func(meta session.Meta, user map[string]any) string {
		compact, err := signer.Token(&session.Facts{Public: session.Public{Type: "staff", User: user}, Meta: meta}, "api")
		journey.Equal(t, "error", err, nil)
		return compact
	}
	// ECDSA signs differently each time, so equal tokens were signed once.
	first := token(session.Meta{ID: "a", Subject: "ada", Generation: 1}, nil)
	for meta, same := range map[session.Meta]bool{
		{ID: "a", Subject: "ada", Generation: 1}:           true,
		{ID: "a", Subject: "ada", Generation: 2, Short: 1}: false,
		{ID: "a", Subject: "ada", Generation: 1, Short: 1}: true,
		{ID: "a", Subject: "ada", Generation: 2}:           false,
		{ID: "a", Subject: "bo", Generation: 1}:            false,
		{ID: "b", Subject: "ada", Generation: 1}:           false,
	} {
		journey.Equal(t, fmt.Sprintf("%+v", meta), token(meta, nil) == first, same)
	}
	journey.Equal(t, "the sub of a user who has none", claims.Unverified(token(session.Meta{ID: "c"}, map[string]any{"sub": "from the hook"}))["sub"], nil)

	for _, id := range []string{"", "d"} {
		_, err := signer.Token(&session.Facts{Public: session.Public{User: map[string]any{"n": math.NaN()}}, Meta: session.Meta{ID: id}}, "api")
		journey.Contains(t, fmt.Sprint(err), "identity token: ")
	}
}
