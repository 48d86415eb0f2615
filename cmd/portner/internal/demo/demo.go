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
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/portner/portner/internal/server"
	"github.com/portner/portner/internal/testkit/standin"
)

const defaultPort = 8080

const greeting = `Portner's demo is running. Open

    %s

The logins are stand-ins on this machine. Stop with Ctrl+C.

Not a library? Try the staff login, which is plain OpenID Connect. For your own app,
"portner init" writes the settings, and "portner dev" runs them without the provider.
`

// Options is the demo's command line.
type Options struct {
	// Port is negative for the default, and 0 for any.
	Port     int
	Upstream string
	Environ  []string
}

// Run serves the demo until ctx ends.
func Run(ctx context.Context, options Options, out io.Writer, log *slog.Logger) error {
	var listeners []net.Listener
	var urls []string
	for _, port := range []int{options.Port, 0, 0, 0, 0, 0, 0} {
		listener, err := listen(ctx, port)
		if err != nil {
			return err
		}
		defer listener.Close()
		// One host name for all: cookies ignore ports, so the site sees the CMS's.
		listeners, urls = append(listeners, listener), append(urls, strings.Replace("http://"+listener.Addr().String(), "127.0.0.1", "localhost", 1))
	}
	world := standin.NewWorld(standin.URLs{Site: urls[0], Broker: urls[1], STIL: urls[2], CMS: urls[3], API: urls[4]})
	staff := standin.NewStaff(urls[5], urls[0]+"/auth/callback/staff")
	for _, broker := range []*standin.Broker{world.Broker, staff} {
		broker.Adjust(func(r *standin.Rules) { r.AccessLife = 90 * time.Second }) // A refresh each minute, to watch.
	}

	client := staff.Rules()
	gateway, err := newGateway(append(world.Environ(), "STAFF_ISSUER="+client.Issuer, "STAFF_API="+urls[6],
		"STAFF_CLIENT_ID="+client.ClientID, "STAFF_CLIENT_SECRET="+client.ClientSecret), options, log)
	if err != nil {
		return err
	}
	// The stand-ins stop last, since the gateway may have a logout to finish.
	standIns, stopStandIns := context.WithCancel(context.WithoutCancel(ctx))
	var group errgroup.Group
	for i, handler := range []http.Handler{world.Broker, world.STIL, world.CMS, world.API, staff, standin.StaffAPI{Broker: staff}} {
		group.Go(func() error { return server.Serve(standIns, listeners[i+1], handler, log) })
	}
	fmt.Fprintf(out, greeting, urls[0])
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
