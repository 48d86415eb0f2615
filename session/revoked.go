package session

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	// revokedLife outlasts Drupal's default session cookie of 23 days.
	revokedLife = 30 * 24 * time.Hour
	maxRevoked  = 17
)

var digestText = regexp.MustCompile(`[\w-]{22}`)

// RevocationList is a cookie with digests of what a browser has logged out of.
// Unlike the ledger, it survives restarts and outages. It needs no seal: forging
// it can only keep the forger logged out.
type RevocationList struct{ jar *Jar }

// RevocationList returns the browser's list.
func (j *Jar) RevocationList() RevocationList { return RevocationList{j} }

// Has goes by the list as the browser sent it.
func (l RevocationList) Has(digest string) bool { return slices.Contains(l.sent(), digest) }

func (l RevocationList) sent() (digests []string) {
	for _, sent := range l.jar.sent {
		if sent.name == l.jar.names.revoked && len(digests) < maxRevoked {
			digests = append(digests, digestText.FindAllString(sent.value, maxRevoked)...)
		}
	}
	return digests
}

// Add puts digests first, and drops the oldest beyond the list's bound.
func (l RevocationList) Add(digests ...string) {
	if len(digests) == 0 {
		return
	}
	for _, pending := range l.jar.changes {
		if pending.name == l.jar.names.revoked {
			digests = slices.Concat(digests, digestText.FindAllString(pending.value, -1))
		}
	}
	l.write(slices.Concat(digests, l.sent()))
}

// Remove takes digests off the list.
func (l RevocationList) Remove(digests ...string) {
	if slices.ContainsFunc(digests, l.Has) {
		l.write(slices.DeleteFunc(l.sent(), func(digest string) bool { return slices.Contains(digests, digest) }))
	}
}

func (l RevocationList) write(digests []string) {
	var kept []string
	for _, digest := range digests {
		if len(kept) < maxRevoked && !slices.Contains(kept, digest) {
			kept = append(kept, digest)
		}
	}
	if len(kept) == 0 {
		l.jar.Delete(l.jar.names.revoked)
		return
	}
	l.jar.put(change{l.jar.names.revoked, strings.Join(kept, "."), l.jar.options("/", revokedLife)})
}
