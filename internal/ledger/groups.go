package ledger

import (
	"cmp"
	"encoding/hex"
	"strconv"
	"strings"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

// A group of sessions, such as a user's, is revoked up to a time, which spares later logins.
// But clocks differ and step back. So a login notes the recent revocations that it comes
// after, and any other from within lateLife before it counts as having come after the login.

// followsNone is the note of a login that came after no recent revocation. An earlier release's login has no note at all.
const followsNone = "0"

func (l *Ledger) revokeGroup(k store.Key) {
	at := time.Now().UnixMilli()
	if held := l.read(k, 0).Version; held >= at && held < at+lateLife.Milliseconds() {
		at = held + 1 // The last revocation came from a clock that is ahead, and only a higher version replaces it.
	}
	l.store.Write(k, store.NewEntry(at, "", store.RevokedLife))
}

// endsSession reports whether a group's revocation at a time ends one of its sessions.
func endsSession(group store.Key, at int64, s *session.Facts) bool {
	if at >= s.Meta.Started {
		return true
	}
	for note := range strings.FieldsSeq(s.Meta.Follows) {
		// The login noted this revocation, or a later one that this replica has yet to hear of. Either way it came after.
		if text, ok := strings.CutPrefix(note, labelOf(group)); ok {
			if followed, _ := strconv.ParseInt(text, 36, 64); at <= followed {
				return false
			}
		}
	}
	return s.Meta.Follows != "" && isRecent(at, s)
}

// labelOf tells one session's few groups apart.
func labelOf(group store.Key) string { return hex.EncodeToString(group.Hash[:2]) + ":" }

func isRecent(at int64, s *session.Facts) bool {
	return at > max(s.Meta.Started-lateLife.Milliseconds(), 0)
}

// Admit returns a new session with a note of the revocations that it comes after, or nil if one has ended it.
func (l *Ledger) Admit(fresh *session.Facts) *session.Facts {
	if l.LookupNow(fresh).Revoked() {
		return nil
	}
	var follows []string
	for _, k := range l.keysOf(fresh)[subjectKey:] {
		if at := l.store.Read(k).Version; isRecent(at, fresh) {
			follows = append(follows, labelOf(k)+strconv.FormatInt(at, 36))
		}
	}
	return fresh.With(func(meta *session.Meta) {
		meta.Follows = cmp.Or(strings.Join(follows, " "), followsNone)
	})
}
