// Package unilogin is the pupils' login: OpenID Connect at STIL's broker, and
// then the question of whether this library is theirs.
//
//	verified login ▶ licence ▶ first institution ▶ STIL: where is it? ▶ our municipality?
package unilogin

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/portner/portner/internal/cms"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/providers/oidc"
)

var institutionID = regexp.MustCompile(`^[A-Za-z0-9]{1,32}$`)

// Schools decides whose pupils a site lets in.
type Schools struct {
	Config *config.Unilogin
	// CMS and STIL are nil where Config does without them.
	CMS  *cms.Client
	STIL *STIL
}

// New returns the login for the pupils of schools. It adds the broker's settings to options.
func New(schools Schools, options oidc.Options) providers.Provider {
	options.Provider = config.Provider{
		ID:           config.UniloginID,
		ClientID:     schools.Config.ClientID,
		ClientSecret: schools.Config.ClientSecret,
		TokenAuth:    config.AuthPost, // The id can be a URL, which Basic auth garbles.
		AuthParams:   map[string]string{"prompt": "login"},
	}
	options.Strict, options.Authorise, options.LogoutByServer = true, schools.authorise, true
	if schools.CMS != nil {
		options.FetchSecret = schools.CMS.UniloginSecret
	}
	return oidc.New(options)
}

func (s Schools) authorise(ctx context.Context, login *oidc.Login) error {
	uniID := login.Introspection.Text("uniid")
	// The broker may know a child's name; the library has no need of it.
	login.Identity.Name, login.Identity.Email, login.Identity.Username = "", "", uniID
	if strings.EqualFold(login.IDToken.Text("has_license"), "false") {
		return &providers.Refusal{Reason: "licence"}
	}
	institutions := parseInstitutions(login.Introspection.Values("institution_ids"))
	if len(institutions) == 0 {
		return &providers.Refusal{Reason: "no institution"}
	}
	if uniID == "" {
		return errors.New("introspection: the answer has no uniid")
	}
	if err := s.Admit(ctx, institutions[0]); err != nil {
		return err
	}
	for i, id := range institutions {
		if reported, isTest := s.Config.TestInstitutions[id]; isTest {
			institutions[i] = reported
		}
	}
	login.Identity.Institutions = institutions
	return nil
}

// parseInstitutions reads one text such as "[101047, 101DBC]", or a list of ids.
func parseInstitutions(values []string) []string {
	return strings.FieldsFunc(strings.Join(values, ","), func(r rune) bool { return strings.ContainsRune("[], \t\"", r) })
}

// Admit returns nil if an institution's pupils get in, and a *providers.Refusal if they do not.
func (s Schools) Admit(ctx context.Context, id string) error {
	if _, isTest := s.Config.TestInstitutions[id]; isTest {
		return nil
	}
	if s.STIL == nil || !institutionID.MatchString(id) {
		return &providers.Refusal{Reason: "municipality"}
	}
	ours, err := s.Municipality(ctx)
	if err != nil {
		return fmt.Errorf("%w: %w", providers.ErrUnavailable, err)
	}
	institution, err := s.STIL.Institution(ctx, id)
	if err != nil {
		return fmt.Errorf("%w: %w", providers.ErrUnavailable, err)
	}
	if ours == 0 {
		// With no municipality a login is refused. At a refresh that counts as an outage, so that a slip in the CMS does not log every pupil out.
		return fmt.Errorf("%w: %w: the site has no municipality", &providers.Refusal{Reason: "municipality"}, providers.ErrUnavailable)
	}
	if institution.Municipality != ours {
		return &providers.Refusal{Reason: "municipality"}
	}
	return nil
}

// Municipality returns the site's number, or 0 if neither the settings nor the CMS have one.
func (s Schools) Municipality(ctx context.Context) (int, error) {
	if s.Config.Municipality != 0 || s.CMS == nil {
		return s.Config.Municipality, nil
	}
	settings, err := s.CMS.Settings(ctx)
	return settings.Municipality, err
}
