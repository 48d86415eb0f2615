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
	return lifecycle.Stream{Visit: &v.Visit, User: v.User(), BearerToken: v.bearerToken, DemandsAt: v.demandsAt, InUse: &v.SentData}.Watch(ctx)
}

// demandsAt classifies the request again, under other settings.
func (v *Visit) demandsAt(site *lifecycle.Site) (_ rules.Demands, served bool) {
	methods := site.Rules.MethodsOf(v.request.Header, v.request.Method)
	if v.Service == nil {
		served = v.App == "" || slices.ContainsFunc(site.Apps, func(app config.App) bool { return app.Name == v.App })
		return site.Rules.ForURL(v.request.URL, methods...), served
	}
	service, exists := site.Services[v.Service.Name]
	return site.Rules.ForService(v.Service.Name, v.Service.Rest, methods...), exists && (v.User() != nil || !service.NeedsUser())
}
