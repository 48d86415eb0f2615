package lifecycle

import (
	"cmp"
	"errors"
	"time"

	"github.com/portner/portner/session"
)

// While its refreshes fail, a session is served on the provider's last word. The grace is for how long.

// defaultGrace holds only where a failure may be a refusal. A plain outage has no limit unless one is set.
const defaultGrace = time.Hour

// graceEnds is when a session stops being served, if its refreshes fail in a way that counts.
func (p *Provider) graceEnds(s *session.Facts) time.Time {
	return s.Expires.Add(cmp.Or(p.OutageGrace, defaultGrace))
}

func (p *Provider) limitsGrace(failure error) bool {
	var answer interface{ MayBeRefusal() bool }
	return p.OutageGrace > 0 || errors.As(failure, &answer) && answer.MayBeRefusal()
}

// overdue asks the ledger, so that replicas agree, also on requests and streams that cause no refresh.
func (s *Site) overdue(current *session.Facts) bool {
	return current.Renewable && !time.Now().Before(s.Provider(current.Type).graceEnds(current)) && s.Ledger.RefreshHasFailed(current)
}
