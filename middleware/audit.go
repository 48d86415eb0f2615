package middleware

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"log/slog"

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
	case err == nil:
		return "success", ""
	case errors.Is(err, providers.ErrEnded):
		return "cancelled", "cancelled"
	case errors.Is(err, providers.ErrUnavailable):
		return "unavailable", "unavailable"
	}
	return "failed", "failed"
}

// AuditLogin records how a login went.
func (k *Keeper) AuditLogin(log *slog.Logger, p *Provider, user string, err error) {
	result, reason := Outcome(err)
	k.Metrics.Logins.WithLabelValues(k.Site.Name, p.ID, result).Inc()
	level, details := slog.LevelInfo, []any{"audit", true, "provider", p.ID, "result", result, "user", k.pseudonym(p.ID, user)}
	switch result {
	case "refused":
		details = append(details, "reason", reason)
	case "failed", "unavailable":
		level, details = slog.LevelWarn, append(details, "error", err)
	}
	log.Log(context.Background(), level, "login", details...)
}

func (k *Keeper) auditLogout(log *slog.Logger, provider, user, reason string) {
	k.Metrics.Logouts.WithLabelValues(k.Site.Name, provider, reason).Inc()
	log.Info("logout", "audit", true, "provider", provider, "reason", reason, "user", k.pseudonym(provider, user))
}

func (k *Keeper) auditRefresh(log *slog.Logger, s *session.Session, err error) {
	result := "success"
	if err != nil {
		if result = "unavailable"; errors.Is(err, providers.ErrEnded) {
			result = "ended"
		}
		log.Warn("refresh failed", "provider", s.Type, "result", result, "error", err)
	}
	k.Metrics.Refreshes.WithLabelValues(k.Site.Name, s.Type, result).Inc()
}

// userOf is what a user's audit lines have in common. Patrons have no subject.
func userOf(who providers.Identity) string { return cmp.Or(who.Subject, who.SessionID) }

// pseudonym lets a user's lines be followed without naming a child. It is keyed,
// so that a list of ids is not enough to look anyone up.
func (k *Keeper) pseudonym(provider, user string) string {
	if user == "" {
		return ""
	}
	mac := hmac.New(sha256.New, []byte(k.Site.Secrets[0]))
	mac.Write([]byte("pseudonym\x00" + k.Site.Name + "\x00" + provider + "\x00" + user))
	return hex.EncodeToString(mac.Sum(nil)[:8])
}
