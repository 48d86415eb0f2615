package lifecycle

import (
	"context"
	"net/http"

	"github.com/portner/portner/session"
)

// Adoption makes sessions of logins that live in another system's cookies, as a
// library's patrons' do. These are the moments at which it has a say. At a site
// with no such login, it changes nothing at any of them.
type Adoption interface {
	// Verify is given an Active state, and may find it Unbound or Ended.
	Verify(v *Visit, state State) State
	// Adopt is given an Anonymous, Unbound or Ended state, and returns the one to go on with.
	Adopt(ctx context.Context, v *Visit, state State) State
	// AfterLogin is told of a session that has just replaced all others in its browser.
	AfterLogin(v *Visit, s *session.Facts)
	// BeforeLogout may end an outside login, and return its provider's logout page.
	BeforeLogout(ctx context.Context, v *Visit, reason Reason) (page string)
	// BeforeEnd is told of a session that is about to be revoked.
	BeforeEnd(v *Visit, state State)
	// BeforeSave may add to the cookies that a response sets.
	BeforeSave(v *Visit)

	// Bound is false for an adopted session whose outside cookies have changed or gone.
	Bound(v *Visit, s *session.Facts) bool
	// Hidden returns the outside cookies that the frontend must not see.
	Hidden(v *Visit) []http.Cookie
}
