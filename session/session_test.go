package session

import (
	"net/url"

	"github.com/portner/portner/internal/config"
)

const secret = "a-secret-of-at-least-32-characters"

func testSite() *config.Site {
	return &config.Site{Name: "go.test", BaseURL: &url.URL{Scheme: "https", Host: "go.test"}, Secrets: []string{secret}}
}

func testSession(id string) *Session {
	return &Session{Public: Public{IsLoggedIn: true, Type: "unilogin"}, AccessToken: "access", RefreshToken: "refresh", Meta: Meta{ID: id}}
}
