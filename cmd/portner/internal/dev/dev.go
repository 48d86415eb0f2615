// Package dev runs a team's own settings on loopback, against stand-ins.
//
//	browser ▶ front ─┬─▶ the real gateway, whose settings config.LoadForDev has read
//	                 └─▶ /auth/dev/<provider>, where anyone can be anyone
package dev

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"

	"github.com/portner/portner/bff"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/server"
	"github.com/portner/portner/internal/testkit/standin"
)

// Options is dev's command line.
type Options struct {
	Source                        config.Source
	Users, Listen, Upstream, Site string
}

// Run serves until ctx ends.
func Run(ctx context.Context, options Options, out io.Writer, log *slog.Logger) error {
	listener, baseURL, err := listen(ctx, options.Listen)
	if err != nil {
		return err
	}
	defer listener.Close()
	dataDir, err := os.MkdirTemp("", "portner-dev-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dataDir)

	standIns, files := newStandIns(baseURL, rand.Text()+rand.Text()), watch(options)
	var (
		site  *config.Site
		users []standin.User
	)
	read := func(source config.Source) (*config.Config, error) {
		cfg, err := config.LoadForDev(source, config.Dev{
			BaseURL: baseURL, DataDir: dataDir, Secret: standIns.secret, Upstream: options.Upstream, Site: options.Site,
			Issuer: standIns.issuer, Library: standIns.library,
		})
		if err != nil {
			return nil, err
		}
		if site = cfg.Sites[0]; len(site.Providers) == 0 && !site.IsLibrary() {
			return nil, config.Problems{"they have no login; name your portner.yaml with --config, or try `portner demo`"}
		}
		users, err = readUsers(options.Users)
		return cfg, err
	}
	gateway, err := bff.NewReading(bff.Options{
		ConfigFile: options.Source.File, EnvFiles: options.Source.EnvFiles, Environ: options.Source.Environ, Logger: log,
	}, read)
	if err != nil {
		return err
	}
	_ = os.RemoveAll(dataDir) // Test runners end us with SIGKILL. The open file stays usable; Windows refuses.
	standIns.play(site, users)
	fmt.Fprintf(out, "Your site is running with stand-ins for its logins. Open\n\n    %s\n\n%s\nIt reloads when a file changes. Stop with Ctrl+C.\n", baseURL, standIns.directLogins(site))

	ctx, stop := context.WithCancel(ctx)
	reloads := make(chan struct{})
	go func() {
		defer close(reloads)
		files.onChange(ctx, func() {
			if err := gateway.Reload(); err != nil {
				fmt.Fprintf(out, "Not reloaded, so the old settings stay: %v\n", err)
			} else {
				standIns.play(site, users)
				fmt.Fprintln(out, "Reloaded.")
			}
		})
	}()
	err = server.Serve(ctx, listener, front{gateway, standIns}, log)
	stop()
	<-reloads
	return errors.Join(err, gateway.Close())
}

// listen refuses any address that another machine could reach.
func listen(ctx context.Context, address string) (_ net.Listener, baseURL string, _ error) {
	host, port, err := net.SplitHostPort(address)
	if host == "localhost" {
		host = "127.0.0.1"
	}
	if ip := net.ParseIP(host); err != nil || !ip.IsLoopback() {
		return nil, "", fmt.Errorf("--listen: %q is no address on loopback, such as 127.0.0.1:4180; anyone who reaches it can log in as anyone", address)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, "", fmt.Errorf("--listen: %w", err)
	}
	if _, port, _ = net.SplitHostPort(listener.Addr().String()); host == "127.0.0.1" {
		host = "localhost"
	}
	return listener, "http://" + net.JoinHostPort(host, port), nil
}
