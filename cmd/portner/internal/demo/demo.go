// Package demo runs the real gateway against stand-ins, on loopback.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/portner/portner/api"
	"github.com/portner/portner/bff"
	"github.com/portner/portner/internal/server"
	"github.com/portner/portner/internal/testkit/standin"
)

const defaultPort = 8080

// Options is the demo's command line.
type Options struct {
	// Port is negative for the default, and 0 for any.
	Port     int
	Upstream string
	Environ  []string
}

// passedOn are the variables that the demo obeys. None can lead it to a real service.
var passedOn = []string{
	"GO_SESSION_SECRET", "PORTNER_EXPOSE_TOKENS", "PORTNER_IDLE_TIMEOUT", "PORTNER_PROTECTED_PATHS", "PORTNER_ACCESS_LOG",
	"PORTNER_MAX_SESSION_AGE", "PORTNER_BROWSER_SESSION",
	"PORTNER_SITE_NAME", "PORTNER_LANGUAGE", "PORTNER_COLOR", "PORTNER_LOGO", "PORTNER_AFTER_LOGIN_PATH", "PORTNER_AFTER_LOGOUT_PATH",
}

// Run serves the demo until ctx ends.
func Run(ctx context.Context, options Options, out io.Writer, log *slog.Logger) error {
	var listeners []net.Listener
	var urls []string
	for _, port := range []int{options.Port, 0, 0, 0, 0} {
		listener, err := listen(ctx, port)
		if err != nil {
			return err
		}
		defer listener.Close()
		// One host name for all: cookies ignore ports, so the site sees the CMS's.
		listeners, urls = append(listeners, listener), append(urls, strings.Replace("http://"+listener.Addr().String(), "127.0.0.1", "localhost", 1))
	}
	world := standin.NewWorld(standin.URLs{Site: urls[0], Broker: urls[1], STIL: urls[2], CMS: urls[3], API: urls[4]})
	world.Broker.Adjust(func(r *standin.Rules) { r.AccessLife = 90 * time.Second }) // A refresh each minute, to watch.

	gateway, err := bff.New(bff.Options{Environ: environ(world, options), Logger: log})
	if err != nil {
		return err
	}
	// The stand-ins stop last, since the gateway may have a logout to finish.
	standIns, stopStandIns := context.WithCancel(context.WithoutCancel(ctx))
	var group errgroup.Group
	for i, handler := range []http.Handler{world.Broker, world.STIL, world.CMS, world.API} {
		group.Go(func() error { return server.Serve(standIns, listeners[i+1], handler, log) })
	}
	fmt.Fprintf(out, "Portner's demo is running. Open\n\n    %s\n\nThe logins are stand-ins on this machine. Stop with Ctrl+C.\n", urls[0])
	err = errors.Join(server.Serve(ctx, listeners[0], gateway, log), gateway.Close())
	stopStandIns()
	return errors.Join(err, group.Wait())
}

func listen(ctx context.Context, port int) (net.Listener, error) {
	if port >= 0 {
		return new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:"+strconv.Itoa(port))
	}
	if listener, err := listen(ctx, defaultPort); err == nil {
		return listener, nil
	}
	return listen(ctx, 0)
}

func environ(world *standin.World, options Options) []string {
	variables := append(world.Environ(), "PORTNER_ACCESS_LOG=false")
	if options.Upstream != "" {
		// A new frontend has no error pages yet.
		variables = append(variables, "PORTNER_UPSTREAM="+options.Upstream, "PORTNER_REFUSED_PATH="+api.FailurePath,
			"PORTNER_UNILOGIN_FAILED_PATH="+api.FailurePath, "PORTNER_ADGANGSPLATFORMEN_FAILED_PATH="+api.FailurePath)
	}
	for _, pair := range options.Environ {
		if name, _, _ := strings.Cut(pair, "="); slices.Contains(passedOn, name) {
			variables = append(variables, pair)
		}
	}
	return variables
}
