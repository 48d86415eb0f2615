package middleware

import (
	"context"
	"slices"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/internal/rules"
)

// Watch returns a context that is cancelled once the visitor would no longer be let in.
func (v *Visit) Watch(ctx context.Context) (watched context.Context, stop func()) {
	return lifecycle.Stream{Visit: &v.Visit, User: v.User(), BearerToken: v.bearerToken, DemandsAt: v.demandsAt}.Watch(ctx)
}

// demandsAt classifies the request again, under other settings.
func (v *Visit) demandsAt(site *lifecycle.Site) (_ rules.Demands, served bool) {
	if v.Service == nil {
		return site.Rules.ForURL(v.request.URL), true
	}
	service, exists := site.Services[v.Service.Name]
	needsLogin := service.RequireLogin || slices.Contains([]string{config.TokenUser, config.TokenExchange, config.TokenIdentity}, service.Token)
	return site.Rules.ForService(v.Service.Name, v.Service.Rest), exists && (v.User() != nil || !needsLogin)
}
