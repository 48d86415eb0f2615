package starter

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/portner/portner/internal/config"
)

const (
	secretVariable    = config.InitSecretVariable
	caVariable        = "PORTNER_CA_FILE"
	allowHTTPVariable = "PORTNER_INSECURE_ALLOW_HTTP"
)

// plan is the site to be written. The template reads what is exported.
type plan struct {
	config.Values
	BaseURL, Upstream *url.URL
	Listen, CAFile    string
	Provider          config.Provider
	// Issuer is as it was given, which may be its discovery document.
	Issuer  *url.URL
	Offline bool
	roots   *x509.CertPool
}

// A question is a flag that a terminal can stand in for.
type question struct {
	flag, given, prompt string
	// read checks an answer, and puts it in the plan.
	read func(string) error
}

func (q question) take(text string) error {
	if text = strings.TrimSpace(text); text == "" {
		return errors.New("it is needed")
	}
	if _, err := config.Literal(text); err != nil {
		return err
	}
	return q.read(text)
}

func (p *plan) questions(o Options) []question {
	return []question{
		{"--base-url", o.BaseURL, "The URL that visitors open, such as http://localhost:4180", p.readBaseURL},
		{"--upstream", o.Upstream, "Where your app listens, such as http://localhost:3000", p.readUpstream},
		{"--provider", o.Provider, "A name for the login, such as staff", p.readProviderID},
		{"--issuer", o.Issuer, "The provider's issuer, such as https://id.example.org", p.readIssuer},
		{"--client-id", o.ClientID, "The client's id", p.readClientID},
	}
}

// gather reports all that is wrong with what was given, and only then asks for the rest.
func gather(ctx context.Context, o Options) (*plan, error) {
	p := &plan{Offline: o.Offline, Provider: config.Provider{Type: config.TypeOIDC, TokenAuth: config.AuthNone}}
	var problems config.Problems
	note := func(name string, err error) {
		if err != nil {
			problems = append(problems, name+": "+err.Error())
		}
	}
	note(caVariable, p.readCAFile(lookUp(o.Environ, caVariable)))
	note(allowHTTPVariable, p.readAllowHTTP(lookUp(o.Environ, allowHTTPVariable)))

	var open []question
	for _, q := range p.questions(o) {
		switch {
		case q.given != "":
			note(q.flag, q.take(q.given))
		case o.Terminal == nil:
			note(q.flag, errors.New("is missing"))
		default:
			open = append(open, q)
		}
	}
	secret := lookUp(o.Environ, secretVariable)
	lacksSecret := secret == "" && !o.PublicClient
	switch {
	case lacksSecret && o.Terminal == nil:
		note(secretVariable, errors.New("is missing; for a client with no secret, add --public-client"))
	case secret != "" && o.PublicClient:
		note("--public-client", fmt.Errorf("%s is set too; keep one", secretVariable))
	default:
		note(secretVariable, p.readSecret(secret))
	}
	if len(problems) > 0 {
		return nil, problems
	}
	if len(open) == 0 && !lacksSecret {
		return p, nil
	}
	return p, o.Terminal.converse(ctx, func(d dialogue) error {
		for _, q := range open {
			if err := d.ask(q.prompt, q.take); err != nil {
				return err
			}
		}
		if !lacksSecret {
			return nil
		}
		return d.askHidden("The client's secret, or nothing for a public client", p.readSecret)
	})
}

func lookUp(environ []string, name string) (value string) {
	for _, pair := range environ {
		if text, found := strings.CutPrefix(pair, name+"="); found {
			value = strings.TrimSpace(text)
		}
	}
	return value
}

func (p *plan) readCAFile(path string) (err error) {
	if path == "" {
		return nil
	}
	if p.roots, err = p.Roots(path); err != nil {
		return err
	}
	p.CAFile, err = filepath.Abs(path)
	return err
}

func (p *plan) readAllowHTTP(text string) error {
	allowed, ok := config.Bool(text)
	if !ok && text != "" {
		return fmt.Errorf("%q is neither true nor false", text)
	}
	p.InsecureAllowHTTP = allowed
	return nil
}

func (p *plan) readBaseURL(text string) (err error) {
	if p.BaseURL, err = p.Values.BaseURL(text); err != nil {
		return err
	}
	return checkPort(p.BaseURL)
}

func (p *plan) readUpstream(text string) (err error) {
	if p.Upstream, err = p.Values.Upstream(text); err != nil {
		return err
	}
	return checkPort(p.Upstream)
}

func (p *plan) readProviderID(text string) error {
	p.Provider.ID = text
	return config.CheckProviderID(text)
}

func (p *plan) readIssuer(text string) (err error) {
	if p.Provider.Issuer, p.Provider.DiscoveryURL, err = p.Values.Issuer(text); err != nil {
		return err
	}
	if p.Issuer, err = url.Parse(text); err != nil {
		return err
	}
	return checkPort(p.Issuer)
}

func (p *plan) readClientID(text string) error {
	p.Provider.ClientID = text
	return nil
}

func (p *plan) readSecret(text string) error {
	text = strings.TrimSpace(text)
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) || r == utf8.RuneError }) {
		return errors.New("it has a line end, or another character that cannot be printed")
	}
	if text != "" {
		p.Provider.ClientSecret, p.Provider.TokenAuth = text, config.AuthBasic
	}
	return nil
}
