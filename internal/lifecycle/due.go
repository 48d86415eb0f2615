package lifecycle

import (
	"time"

	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// refreshLead is ahead of the Next.js app's 60 s, so that the app never refreshes.
const refreshLead = 90 * time.Second

// RefreshAt returns when a session is due, and false if it cannot be refreshed.
func (s *Site) RefreshAt(current *session.Facts) (time.Time, bool) {
	if _, ok := s.Provider(current.Type).Provider.(providers.Refresher); !ok || !current.Renewable {
		return time.Time{}, false
	}
	if current.Meta.Issued == 0 {
		return firstExpiry(current).Add(-refreshLead), true
	}
	issued := time.UnixMilli(current.Meta.Issued)
	life := current.Expires.Sub(issued)
	// Half the refresh token's life leaves the other half for a pause between two visits.
	return issued.Add(min(life-min(refreshLead, life/3), current.RefreshExpires.Sub(issued)/2)), true
}

func firstExpiry(current *session.Facts) time.Time {
	if !current.RefreshExpires.IsZero() && current.RefreshExpires.Before(current.Expires) {
		return current.RefreshExpires
	}
	return current.Expires
}

func (s *Site) due(current *session.Facts) bool {
	at, ok := s.RefreshAt(current)
	return ok && !time.Now().Before(at)
}
