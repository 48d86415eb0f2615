// Package starter writes the settings and secrets of a new site.
package starter

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/portner/portner/cmd/portner/internal/check"
	"github.com/portner/portner/internal/config"
)

// Options is what the command line and the environment say.
type Options struct {
	BaseURL, Upstream, Provider, Issuer, ClientID string
	PublicClient, Offline                         bool
	Environ                                       []string
	// Terminal is nil where there is nobody to ask.
	Terminal *Terminal
}

// Run writes a site's files in the working directory, or none of them.
func Run(ctx context.Context, options Options, out io.Writer) error {
	if err := checkVacant(); err != nil { // Before anyone has typed in vain.
		return err
	}
	p, err := gather(ctx, options)
	if err != nil {
		return err
	}
	if p.Listen, err = p.listenAddress(); err != nil {
		return err
	}
	if p.Offline {
		p.Provider.Scopes = usualScopes
	} else if err := p.fitProvider(ctx); err != nil {
		return err
	}
	files, err := p.files()
	if err != nil {
		return err
	}
	undo, err := create(files)
	if err != nil {
		return errors.Join(err, undo())
	}
	cfg, err := config.Load(config.Source{File: SettingsFile})
	if err != nil {
		return errors.Join(err, undo())
	}
	p.report(out, cfg.Sites[0])
	return nil
}

func (p *plan) report(out io.Writer, site *config.Site) {
	fmt.Fprintf(out, "Wrote %s and %s. The secrets are in %s, which git ignores.\n\n", SettingsFile, schemaFile, privateFolder)
	fmt.Fprintln(out, "Register these with the provider:")
	check.WriteURIs(out, site)
	if p.HTTPS() {
		fmt.Fprintf(out, "\nPortner will speak plain http on %s. For https, choose a proxy or a certificate in %s.\n", p.Listen, SettingsFile)
	}
	fmt.Fprintf(out, "\nThen run these, and open %s\n  portner check --config %[2]s\n  portner serve --config %[2]s\n", site.URL("/"), SettingsFile)
	fmt.Fprintf(out, "\nTo develop and test without the provider, with made-up users:\n  portner dev --config %s\n", SettingsFile)
}
