package api

import (
	"errors"
	"fmt"

	"github.com/portner/portner/internal/config"
)

// LogoutByAdmin ends the sessions that a user has now, or says why it cannot name any.
func (h *Handlers) LogoutByAdmin(provider, subject, username string) error {
	switch {
	case h.Site.Provider(provider) == nil:
		return fmt.Errorf("the site has no provider %.40q", provider)
	case provider == config.AdgangsplatformenID:
		return errors.New("a patron has neither sub nor username; end the login at the CMS")
	case subject == "" && username == "":
		return errors.New("name the user by sub, or a pupil by username")
	case username != "" && provider != config.UniloginID:
		return errors.New("username names only a pupil; name this user by sub")
	}
	h.Logouts.ByAdmin(provider, subject, username)
	return nil
}
