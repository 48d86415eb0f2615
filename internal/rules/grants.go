package rules

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/session"
)

// grant is a claim value that a rule names. A session keeps only the digests of
// those that its user has, so 400 groups cost it nothing.
type grant struct{ claim, value, digest string }

// newGrant's digest is stored, so it must not change.
func newGrant(claim, value string) grant {
	return grant{claim, value, digest.Text("grant", claim, value)[:12]}
}

func grantedTo(user *session.Facts) func(grant) bool {
	return func(g grant) bool { return strings.Contains(user.Meta.Grants, g.digest) }
}

func (s *Set) name(claim string, values []string) (grants []grant) {
	for _, value := range values {
		grants = append(grants, newGrant(claim, value))
	}
	s.named = append(s.named, grants...)
	return grants
}

// settle is for once all values are named.
func (s *Set) settle() {
	slices.SortFunc(s.named, func(a, b grant) int { return strings.Compare(a.digest, b.digest) })
	s.named = slices.Compact(s.named)
	for _, g := range s.named {
		s.asked = digest.Text(s.asked, g.digest)[:12]
	}
}

// AtLogin notes in a new session what the rules need of its claims.
func (s *Set) AtLogin(fresh *session.Facts, all map[string]any) {
	fresh.Meta.Asked = s.asked
	fresh.Meta.Grants = s.grants(func(g grant) bool { return claims.Match(all, g.claim, g.value) })
	if seconds, err := strconv.ParseFloat(claims.Text(all["auth_time"]), 64); err == nil && seconds > 0 && s.needsAuthTime {
		fresh.Meta.Authenticated = int64(min(seconds*1000, float64(time.Now().UnixMilli()))) // The provider's clock may be ahead.
	}
}

// AtRefresh returns a session's grants after some claims have been read anew. The others stay as they were.
func (s *Set) AtRefresh(current *session.Facts, read map[string]any) (grants, asked string) {
	unread := func(claim string) bool { _, known := read[claim]; return !known }
	asked = s.asked
	grants = s.grants(func(g grant) bool {
		if !unread(g.claim) && !claims.Match(read, g.claim, g.value) {
			return false
		}
		if !slices.ContainsFunc(claims.ToMatch(g.claim), unread) {
			return true
		}
		if current.Meta.Asked != s.asked {
			// The session now answers neither these rules in full nor its earlier ones, which may come back.
			asked = ""
		}
		return grantedTo(current)(g)
	})
	return grants, asked
}

func (s *Set) grants(holds func(grant) bool) string {
	var digests []string
	for _, g := range s.named {
		if holds(g) {
			digests = append(digests, g.digest)
		}
	}
	return strings.Join(digests, " ")
}
