package standin

import (
	"fmt"
	"net/http"
	"strings"
)

// NewStaff is an OpenID provider with an administrator and a plain user.
func NewStaff(issuer, redirectURI string) *Broker {
	employee := func(id, name string, groups ...string) User {
		return User{ID: id, Userinfo: Object{"name": name, "groups": groups}}
	}
	broker := NewOpenID(issuer, redirectURI)
	broker.Adjust(func(r *Rules) {
		r.Name = "Staff login"
		r.Users = []User{
			employee("admin", "Test Leder", "admin").shownAs("An administrator", "Is in the group admin."),
			employee("plain", "Test Ansat", "desk").shownAs("A plain user", "Gets in, but is no administrator."),
		}
	})
	return broker
}

// StaffAPI imitates a service that takes a broker's live access tokens, and no others.
type StaffAPI struct{ Broker *Broker }

func (a StaffAPI) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	token, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	owner, live := a.Broker.ownerOf(token)
	switch {
	case r.Header.Get("Cookie") != "":
		writeJSON(w, http.StatusBadRequest, Object{"message": "Cookies do not belong here."})
	case !isBearer || !live:
		writeJSON(w, http.StatusUnauthorized, Object{"message": "The token is not known."})
	case r.URL.Path == "/whoami":
		writeJSON(w, http.StatusOK, Object{"message": fmt.Sprint("Token: ", owner.Userinfo["name"])})
	default:
		http.NotFound(w, r)
	}
}

func (b *Broker) ownerOf(accessToken string) (owner User, live bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if g, _ := b.tokens.Get(accessToken); g.live() && !g.refresh {
		return g.login.user, true
	}
	return User{}, false
}
