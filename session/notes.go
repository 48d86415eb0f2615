package session

import (
	"slices"
	"strings"
	"time"
)

// The two cookies here are notes from one request to a later one.
const (
	failureCookie = ownPrefix + "failure"
	failureLife   = 5 * time.Minute

	retiredCookie = ownPrefix + "retired"
	// retiredLife outlasts Drupal's default session cookie of 23 days.
	retiredLife = 30 * 24 * time.Hour
	maxRetired  = 17
)

// Failure tells the error page what went wrong. It travels in a cookie so that
// the page's URL stays fixed, and nobody can link to words of their choosing.
type Failure struct {
	Reason    string `json:"reason"`
	Refused   bool   `json:"refused,omitempty"`
	Provider  string `json:"provider"`
	ReturnTo  string `json:"returnTo,omitempty"`
	Reference string `json:"reference"`
}

// SetFailure leaves a note for the error page.
func (c *Cookies) SetFailure(failure Failure) error {
	seal, err := c.store.failures.seal(failure, failureLife)
	if err == nil {
		c.put(change{failureCookie, seal, c.options("/", failureLife)})
	}
	return err
}

// Failure returns the note of a login that just failed, if there is one.
func (c *Cookies) Failure() (failure Failure, ok bool) {
	for seal := range c.jar.values(failureCookie) {
		if c.store.failures.open(seal, &failure) {
			return failure, true
		}
	}
	return Failure{}, false
}

// DropFailure removes the note.
func (c *Cookies) DropFailure() {
	c.deleteSent(func(name string) bool { return name == failureCookie })
}

// Retired returns the digests of the outside cookies that this browser has
// logged out of. Unlike the Ledger, it survives restarts and outages. It needs
// no seal: forging it can only keep the forger logged out.
func (c *Cookies) Retired() []string {
	var digests []string
	for value := range c.jar.values(retiredCookie) {
		for text := range strings.SplitSeq(value, ".") {
			if len(text) == 22 && !strings.ContainsFunc(text, func(r rune) bool { return r <= ',' || r > 'z' }) {
				digests = append(digests, text)
			}
		}
	}
	return digests
}

// Retire adds to Retired.
func (c *Cookies) Retire(digests []string) {
	all := slices.Clone(digests)
	for _, earlier := range c.Retired() {
		if !slices.Contains(all, earlier) {
			all = append(all, earlier)
		}
	}
	c.put(change{retiredCookie, strings.Join(all[:min(len(all), maxRetired)], "."), c.options("/", retiredLife)})
}
