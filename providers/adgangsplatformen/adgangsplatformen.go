// Package adgangsplatformen is the patrons' login. The library's CMS does the
// OAuth flow, and Portner trades the CMS's cookie for the patron's token.
//
//	Begin ▶ CMS ▶ Adgangsplatformen ▶ CMS sets its cookie ▶ Finish relays it
package adgangsplatformen

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/portner/portner/internal/cms"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/providers"
)

const (
	patronPath  = "/external/agencyid/patrons/patronid/v4"
	nameTimeout = 1500 * time.Millisecond
)

type provider struct {
	cms    *cms.Client
	client *outside.Client
	fbsURL string
}

var (
	_ providers.Adopter          = provider{}
	_ providers.LogoutRedirector = provider{}
)

// New returns the login of a CMS. The patron's name comes from FBS.
func New(cms *cms.Client, client *outside.Client, fbsURL string) providers.Provider {
	return provider{cms: cms, client: client, fbsURL: fbsURL}
}

// Recognises knows Drupal's session cookie: SSESS and a hash, or SESS over http.
func (provider) Recognises(name string) bool {
	hash, ok := strings.CutPrefix(name, "SSESS")
	if ok && hash == "" { // As in DPL Go's own browser tests.
		return true
	}
	if !ok {
		hash, ok = strings.CutPrefix(name, "SESS")
	}
	// Other systems on the parent domain have names such as SESSION and SESSID.
	return ok && hash != "" && ('a' <= hash[0] && hash[0] <= 'z' || '0' <= hash[0] && hash[0] <= '9')
}

func (p provider) Begin(ctx context.Context, _ providers.Attempt) (string, error) {
	settings, err := p.cms.Settings(ctx)
	if err == nil && settings.LoginURL == "" {
		err = errors.New("the CMS has no usable login URL")
	}
	if err != nil {
		return "", fmt.Errorf("%w: %w", providers.ErrUnavailable, err)
	}
	return settings.LoginURL, nil
}

func (p provider) Finish(ctx context.Context, callback providers.Callback) (providers.Identity, error) {
	if len(callback.Cookies) == 0 {
		return providers.Identity{}, fmt.Errorf("%w: there is no CMS cookie", providers.ErrEnded)
	}
	token, err := p.cms.UserToken(ctx, callback.Cookies)
	if err != nil {
		return providers.Identity{}, fmt.Errorf("%w: %w", providers.ErrUnavailable, err)
	}
	if !time.Now().Before(token.Expires) {
		return providers.Identity{}, fmt.Errorf("%w: the CMS has no live token for this cookie", providers.ErrEnded)
	}
	p.cms.Warm(ctx) // Has the logout URL at hand, should the CMS be down by then.
	return providers.Identity{
		Name:      p.patronName(ctx, token.Value),
		SessionID: digest.Text(token.Value),
		Tokens:    providers.Tokens{Access: token.Value, Expires: token.Expires},
	}, nil
}

// patronName is "" if FBS fails or is slow: no login waits or fails for a name.
func (p provider) patronName(ctx context.Context, token string) string {
	var answer struct{ Patron struct{ Name string } }
	header := http.Header{"Authorization": {"Bearer " + token}}
	if p.client.JSON(ctx, outside.Request{Name: "patron name", URL: p.fbsURL + patronPath, Header: header, Timeout: nameTimeout}, &answer) != nil {
		return ""
	}
	return answer.Patron.Name
}

func (p provider) LogoutURL(ctx context.Context, _ providers.Identity, _ string) (string, error) {
	settings, err := p.cms.Settings(ctx)
	return settings.LogoutURL, err
}
