package ledger

import (
	"strings"
	"time"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

// An entry of use has its time as the version. Its value says whose use it was,
// and ends in untimed where the site had no idle timeout. Earlier releases wrote no value.
const untimed = " untimed"

func userOf(s *session.Facts) string { return digest.Text(s.Key())[:8] }

// Touch records that a session was used just now. At a site with no idle timeout
// it records that its use is not timed from here on, in case the timeout comes back.
func (l *Ledger) Touch(s *session.Facts) {
	value := userOf(s)
	if l.site.IdleTimeout == 0 {
		value += untimed
	}
	l.store.Write(l.sessionKey(store.Used, s), store.NewEntry(time.Now().UnixMilli(), value, session.Lifetime))
}

func lastUse(s *session.Facts, entry store.Entry) int64 {
	switch user, isUntimed := strings.CutSuffix(entry.Value, untimed); {
	case entry.Version < s.Meta.Used, user != "" && user != userOf(s):
		return s.Meta.Used
	case isUntimed:
		return 0
	}
	return entry.Version
}
