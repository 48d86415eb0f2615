package api

import (
	"errors"
	"fmt"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/providers"
)

// LogoutByAdmin ends the sessions that a user has now, or says why it cannot name any.
func (h *Handlers) LogoutByAdmin(provider, subject, username string) error {
	switch {
	case h.keeper.Provider(provider) == nil:
		return fmt.Errorf("the site has no provider %.40q", provider)
	case provider == config.AdgangsplatformenID:
		return errors.New("a patron has neither sub nor username; end the login at the CMS")
	case subject == "" && username == "":
		return errors.New("name the user by sub, or a pupil by username")
	case username != "" && provider != config.UniloginID:
		return errors.New("username names only a pupil; name this user by sub")
	}
	h.keeper.LogoutByAdmin(provider, providers.Identity{Subject: subject, Username: username})
	return nil
}
