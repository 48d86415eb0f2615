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
type grant struct {
	claim, value, digest string
	// mismatch, if set, makes it a note that admits nobody, and only tells the log why the value is lacking.
	mismatch claims.Mismatch
}

// newGrant's digest is stored, so it must not change.
func newGrant(claim, value string) grant {
	return grant{claim: claim, value: value, digest: digest.Text("grant", claim, value)[:12]}
}

// newNote makes one note for all of a claim's values where it can, so that many rules do not swell a session.
func newNote(m claims.Mismatch, claim, value string) grant {
	if m != claims.LeadingSlash {
		value = ""
	}
	return grant{claim, value, digest.Text("note", string(m), claim, value)[:8], m}
}

func (g grant) heldIn(all map[string]any) bool {
	if g.mismatch != "" {
		return g.mismatch.Holds(all, g.claim, g.value)
	}
	return claims.Match(all, g.claim, g.value)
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

func (s *Set) nameNotes(claim string, values []string) {
	for _, m := range claims.Mismatches {
		for _, value := range values {
			s.named = append(s.named, newNote(m, claim, value))
		}
	}
}

// digestNamed runs once, after all rules have named their values.
func (s *Set) digestNamed() {
	slices.SortFunc(s.named, func(a, b grant) int { return strings.Compare(a.digest, b.digest) })
	s.named = slices.Compact(s.named)
	for _, g := range s.named {
		if g.mismatch == "" {
			s.namedDigest = digest.Text(s.namedDigest, g.digest)[:12]
		}
	}
}

// AtLogin notes in a new session what the rules need of its claims.
func (s *Set) AtLogin(fresh *session.Facts, all map[string]any) {
	fresh.Meta.Asked = s.namedDigest
	fresh.Meta.Grants = s.grants(func(g grant) bool { return g.heldIn(all) })
	if seconds, err := strconv.ParseFloat(claims.Text(all["auth_time"]), 64); err == nil && seconds > 0 && s.needsAuthTime {
		fresh.Meta.Authenticated = int64(min(seconds*1000, float64(time.Now().UnixMilli()))) // The provider's clock may be ahead.
	}
}

// AtRefresh returns a session's grants after some claims have been read anew. The others stay as they were.
func (s *Set) AtRefresh(current *session.Facts, read map[string]any) (grants, checkedAgainst string) {
	unread := func(claim string) bool { _, known := read[claim]; return !known }
	checkedAgainst = s.namedDigest
	grants = s.grants(func(g grant) bool {
		if !unread(g.claim) && !g.heldIn(read) {
			return false
		}
		if !slices.ContainsFunc(claims.ToMatch(g.claim), unread) {
			return true
		}
		if current.Meta.Asked != s.namedDigest && g.mismatch == "" {
			// The rules have changed, and a claim that they need was not read. The grants are then complete
			// for no set of rules, so a missing one must lead to a new login and not to a 403.
			checkedAgainst = ""
		}
		return grantedTo(current)(g)
	})
	return grants, checkedAgainst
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
