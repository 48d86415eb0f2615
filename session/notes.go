package session

import (
	"regexp"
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

var digestText = regexp.MustCompile(`[\w-]{22}`)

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

// Retired returns the digests of what this browser has logged out of. Unlike
// the Ledger, it survives restarts and outages. It needs no seal: forging it
// can only keep the forger logged out.
func (c *Cookies) Retired() []string {
	var digests []string
	for _, sent := range c.jar {
		if sent.name == retiredCookie && len(digests) < maxRetired {
			digests = append(digests, digestText.FindAllString(sent.value, maxRetired)...)
		}
	}
	return digests
}

// Retire adds to Retired, and drops the oldest beyond its bound.
func (c *Cookies) Retire(digests ...string) {
	if len(digests) > 0 {
		c.setRetired(slices.Concat(digests, c.retiring, c.Retired()))
	}
}

// Unretire takes digests out of Retired.
func (c *Cookies) Unretire(digests ...string) {
	all := c.Retired()
	if left := slices.DeleteFunc(slices.Clone(all), func(d string) bool { return slices.Contains(digests, d) }); len(left) < len(all) {
		c.setRetired(left)
	}
}

func (c *Cookies) setRetired(digests []string) {
	c.retiring = nil
	for _, digest := range digests {
		if len(c.retiring) < maxRetired && !slices.Contains(c.retiring, digest) {
			c.retiring = append(c.retiring, digest)
		}
	}
	if len(c.retiring) == 0 {
		c.Delete(retiredCookie)
		return
	}
	c.put(change{retiredCookie, strings.Join(c.retiring, "."), c.options("/", retiredLife)})
}
