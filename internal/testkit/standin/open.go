package standin

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// What a broker does where its rules are Open.

const exampleClaims = "sub: kim\nname: Kim\nemail: kim@example.org\ngroups: [admin]"

// IsProtocolClaim reports whether a claim is the broker's to set.
func IsProtocolClaim(name string) bool {
	return slices.Contains([]string{"iss", "aud", "azp", "exp", "iat", "nbf", "jti", "nonce", "at_hash", "sid", "typ"}, name)
}

// UserOf returns a user who has the same claims in every token and answer.
func UserOf(subject string, claims Object) (User, error) {
	for name := range claims {
		if IsProtocolClaim(name) {
			return User{}, fmt.Errorf("%s is the provider's to set", name)
		}
	}
	if own, has := claims["sub"]; subject == "" || has && fmt.Sprint(own) != subject {
		return User{}, errors.New("the key is the sub, and there can be no other")
	}
	shown, err := json.Marshal(claims)
	if err != nil {
		return User{}, errors.New("the claims must be what JSON can hold, with text for keys")
	}
	all := Object{}
	maps.Copy(all, claims)
	all["sub"] = subject
	return User{ID: subject, Label: subject, Note: strings.TrimPrefix(string(shown), "null"), IDToken: all, AccessToken: all, Introspection: all, Userinfo: all}, nil
}

// SetUsers replaces the users. Those who are logged in have their new claims at the next refresh, or are logged out.
func (b *Broker) SetUsers(users []User) {
	b.mu.Lock()
	defer b.mu.Unlock()
	listed := b.rules.Users
	b.rules.Users = users
	for _, l := range b.logins.Values() {
		if !slices.ContainsFunc(listed, func(u User) bool { return u.ID == l.user.ID }) {
			continue // Their claims were typed.
		}
		if user := b.user(l.user.ID); user != nil {
			l.user = *user
		} else {
			l.ended = true
		}
	}
}

func (b *Broker) authorizeOpenly(w http.ResponseWriter, r *http.Request, id string, request url.Values) {
	hint, form := request.Get("login_hint"), b.openPage(id, exampleClaims)
	if user := b.user(hint); user != nil {
		b.callBack(w, r, request, user)
		return
	}
	if hint != "" {
		form.Problem = fmt.Sprintf("There is no user %q.", hint)
	}
	form.write(w)
}

func (b *Broker) openPage(request, claims string) page {
	return page{Name: b.rules.Name, Links: b.links(request), Form: &claimsForm{b.endpoint("choose?request=" + request), claims}}
}

func (b *Broker) chooseTyped(w http.ResponseWriter, r *http.Request) {
	id, typed := r.Form.Get("request"), r.Form.Get("claims")
	request, ok := b.requests.Get(id)
	if !ok || !b.rules.Open {
		http.Error(w, "unknown login request", http.StatusBadRequest)
		return
	}
	user, err := typedUser(typed)
	if err != nil {
		form := b.openPage(id, typed)
		form.Problem = "These claims cannot be used: " + err.Error() + "."
		form.write(w)
		return
	}
	b.callBack(w, r, request, &user)
}

// typedUser has an id that is no listed user's, so that no change to the list touches it.
func typedUser(text string) (User, error) {
	var claims Object
	if err := yaml.Unmarshal([]byte(text), &claims); err != nil {
		return User{}, errors.New("expected lines of the form name: value, or a JSON object")
	}
	if claims["sub"] == nil {
		return User{}, errors.New("they need a sub")
	}
	user, err := UserOf(fmt.Sprint(claims["sub"]), claims)
	user.ID = secret()
	return user, err
}
