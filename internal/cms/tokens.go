package cms

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/portner/portner/internal/cached"
)

const (
	userQuery    = `query { dplTokens { adgangsplatformen { user { token expire { timestamp } } } } }`
	libraryQuery = `query { dplTokens { adgangsplatformen { library { token expire { timestamp } } } } }`
	// askAgainAfter is the pause while the CMS has no token, or only an expired one.
	askAgainAfter = 4 * time.Second
)

// Token is an Adgangsplatformen token. The zero Token is none.
type Token struct {
	Value   string
	Expires time.Time
}

type tokenData struct {
	DPLTokens struct {
		Adgangsplatformen struct{ User, Library wireToken }
	}
}

type wireToken struct {
	Token  string
	Expire struct{ Timestamp json.Number }
}

func (w wireToken) token() Token {
	seconds, err := w.Expire.Timestamp.Int64()
	if err != nil || w.Token == "" {
		return Token{}
	}
	return Token{Value: w.Token, Expires: time.Unix(seconds, 0)}
}

// UserToken returns the token of the patron whose CMS cookies these are. There
// is none for an editor or a dead cookie.
func (c *Client) UserToken(ctx context.Context, cookies []http.Cookie) (Token, error) {
	var data tokenData
	err := c.asVisitor(ctx, "cms user token", userQuery, cookies, &data)
	if errors.Is(err, errForbidden) {
		return Token{}, nil
	}
	return data.DPLTokens.Adgangsplatformen.User.token(), err
}

// LibraryToken returns the site's token, waiting for it as long as it takes.
func (c *Client) LibraryToken(ctx context.Context) (Token, error) {
	return c.libraryToken.Get(ctx, c.fetchLibraryToken)
}

// LibraryTokenSoon is LibraryToken for a page: none if it cannot be had quickly.
func (c *Client) LibraryTokenSoon(ctx context.Context) Token {
	token, _ := c.libraryToken.Within(ctx, pagePatience, c.fetchLibraryToken)
	return token
}

// LastLibraryToken returns the token in use, and makes no call.
func (c *Client) LastLibraryToken() Token { return c.libraryToken.Last() }

// fetchLibraryToken is due at expiry and no sooner: until then the CMS gives
// the same token, and the token stays good for a while after.
func (c *Client) fetchLibraryToken(ctx context.Context) (cached.Answer[Token], error) {
	var data tokenData
	err := c.asConsumer(ctx, "cms library token", libraryQuery, &data)
	token := data.DPLTokens.Adgangsplatformen.Library.token()
	if token.Value == "" {
		token = c.libraryToken.Last()
	}
	fresh := time.Until(token.Expires)
	if fresh <= 0 {
		fresh = askAgainAfter
	}
	return cached.Answer[Token]{Value: token, Fresh: min(fresh, untilBack), Stale: untilBack}, err
}
