package middleware

import (
	"net/http"
	"testing"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/internal/testkit/journey"
)

func TestAStrangersStreamEndsOnceItsServiceNeedsAUser(t *testing.T) {
	for token, served := range map[string]bool{config.TokenNone: true, config.TokenClient: true, config.TokenUser: false, config.TokenExchange: false, config.TokenIdentity: false} {
		settings := &config.Site{Services: map[string]config.Service{"api": {Token: token}}}
		_, got := (&Visit{Service: &Service{Name: "api"}, request: &http.Request{}}).demandsAt(&lifecycle.Site{Site: settings, Rules: rules.New(settings)})
		journey.Equal(t, token, got, served)
	}
}
