package lifecycle

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"log/slog"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/internal/telemetry"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// Outcome names how a login went: a metric's label, and the reason that its error page explains.
func Outcome(err error) (result, reason string) {
	if refusal, ok := errors.AsType[*providers.Refusal](err); ok {
		return "refused", refusal.Reason
	}
	switch {
	case errors.As(err, new(tooLargeError)):
		return "failed", "too large"
	case errors.Is(err, errLevelNotReached):
		return "failed", "step-up"
	case err == nil:
		return "success", ""
	case errors.Is(err, providers.ErrEnded):
		return "cancelled", "cancelled"
	case errors.Is(err, providers.ErrUnavailable):
		return "unavailable", "unavailable"
	}
	return "failed", "failed"
}

// Audit writes the audit log's lines, and counts them.
type Audit struct {
	Site    *config.Site
	Metrics *telemetry.Metrics
}

// Login records how a login went.
func (a Audit) Login(log *slog.Logger, p *Provider, who providers.Identity, err error) {
	result, reason := Outcome(err)
	a.Metrics.Logins.WithLabelValues(a.Site.Name, p.ID, result).Inc()
	level, details := slog.LevelInfo, []any{"audit", true, "provider", p.ID, "result", result, "user", a.pseudonym(p.ID, who)}
	switch result {
	case "refused":
		details = append(details, "reason", reason, "cause", err)
	case "failed", "unavailable":
		level, details = slog.LevelWarn, append(details, "error", err)
	}
	log.Log(context.Background(), level, "login", details...)
}

// Logout records the end of a session.
func (a Audit) Logout(log *slog.Logger, provider string, who providers.Identity, reason Reason) {
	a.Metrics.Logouts.WithLabelValues(a.Site.Name, provider, string(reason)).Inc()
	log.Info("logout", "audit", true, "provider", provider, "reason", reason, "user", a.pseudonym(provider, who))
}

// Forbidden records that a rule has kept a user out.
func (a Audit) Forbidden(log *slog.Logger, user *session.Facts, why rules.Objection) {
	details := []any{"audit", true, "provider", user.Type, "rule", why.Rule.Path, "place", why.Rule.Place, "cause", why.Cause}
	if why.Claim != "" {
		details = append(details, "claim", why.Claim)
	}
	who := providers.Identity{Subject: user.Meta.Subject, SessionID: user.Meta.ProviderSession}
	log.Info("forbidden", append(details, "user", a.pseudonym(user.Type, who))...)
}

func (a Audit) refresh(log *slog.Logger, s *session.Facts, err error) {
	result := "success"
	if err != nil {
		if result = "unavailable"; errors.Is(err, providers.ErrEnded) {
			result = "ended"
		}
		log.Warn("refresh failed", "provider", s.Type, "result", result, "error", err)
	}
	a.Metrics.Refreshes.WithLabelValues(a.Site.Name, s.Type, result).Inc()
}

// pseudonym lets a user's lines be followed without naming a child. It is keyed,
// so that a list of ids is not enough to look anyone up.
func (a Audit) pseudonym(provider string, who providers.Identity) string {
	user := cmp.Or(who.Subject, who.SessionID) // Patrons have no subject.
	if user == "" {
		return ""
	}
	mac := hmac.New(sha256.New, []byte(a.Site.Secrets[0]))
	mac.Write([]byte("pseudonym\x00" + a.Site.Name + "\x00" + provider + "\x00" + user))
	return hex.EncodeToString(mac.Sum(nil)[:8])
}
