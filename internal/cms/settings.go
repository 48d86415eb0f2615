package cms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/config"
)

const (
	settingsQuery = `query { goConfiguration { public { libraryInfo { name } loginUrls { adgangsplatformen } ` +
		`logoutUrls { adgangsplatformen } unilogin { municipalityId } } } }`
	secretQuery = `query { goConfiguration { private { unilogin { clientSecret } } } }` //nolint:gosec // A query, not a secret.
)

// Settings is the CMS's public configuration. Any of it may be unset.
type Settings struct {
	LibraryName         string
	LoginURL, LogoutURL string
	Municipality        int
}

// Settings returns the public configuration.
func (c *Client) Settings(ctx context.Context) (Settings, error) {
	return c.settings.Get(ctx, c.fetchSettings)
}

// Warm starts fetching the settings if they are due, and does not wait.
func (c *Client) Warm(ctx context.Context) { _, _ = c.settings.Within(ctx, 0, c.fetchSettings) }

// LibraryName returns the library's name, or "" if it cannot be had quickly.
func (c *Client) LibraryName(ctx context.Context) string {
	settings, _ := c.settings.Within(ctx, pagePatience, c.fetchSettings)
	return settings.LibraryName
}

func (c *Client) fetchSettings(ctx context.Context) (cached.Answer[Settings], error) {
	var data struct {
		GoConfiguration struct {
			Public *struct {
				LibraryInfo           struct{ Name string }
				LoginURLs, LogoutURLs struct{ Adgangsplatformen string }
				Unilogin              struct{ MunicipalityID any }
			}
		}
	}
	err := c.asConsumer(ctx, "cms settings", settingsQuery, &data)
	public := data.GoConfiguration.Public
	if err != nil || public == nil {
		return cached.Answer[Settings]{}, cmp.Or(err, errors.New("cms settings: the CMS has no public configuration"))
	}
	answer := cached.Answer[Settings]{Fresh: settingsLife, Stale: untilBack, Value: Settings{
		LibraryName:  public.LibraryInfo.Name,
		LoginURL:     c.usableURL(public.LoginURLs.Adgangsplatformen),
		LogoutURL:    c.usableURL(public.LogoutURLs.Adgangsplatformen),
		Municipality: config.Municipality(fmt.Sprint(public.Unilogin.MunicipalityID)),
	}}
	if answer.Value.LoginURL == "" || answer.Value.LogoutURL == "" {
		answer.Fresh = time.Minute // Someone is likely mending it.
	}
	return answer, nil
}

func (c *Client) usableURL(address string) string {
	if c.outside.CheckURL(address) != nil {
		return ""
	}
	return address
}

// UniloginSecret returns the Unilogin client secret.
func (c *Client) UniloginSecret(ctx context.Context) (string, error) {
	return c.secret.Get(ctx, func(ctx context.Context) (cached.Answer[string], error) {
		var data struct {
			GoConfiguration struct {
				Private struct{ Unilogin struct{ ClientSecret string } }
			}
		}
		err := c.asConsumer(ctx, "cms secret", secretQuery, &data)
		secret := data.GoConfiguration.Private.Unilogin.ClientSecret
		if err == nil && secret == "" {
			err = errors.New("cms secret: the CMS has no Unilogin client secret")
		}
		return cached.Answer[string]{Value: secret, Fresh: settingsLife, Stale: untilBack}, err
	})
}
