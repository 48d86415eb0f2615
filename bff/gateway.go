// Package bff is the gateway as an http.Handler. It is what the portner command
// runs, and the way in for a Go program with a login provider of its own.
//
//	request ▶ the site, by host ▶ its route table ▶ middleware ▶ api
package bff

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/redis/go-redis/v9"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/telemetry"
	"github.com/portner/portner/internal/tracing"
	"github.com/portner/portner/internal/tracing/export"
	"github.com/portner/portner/providers"
)

// Options says where a gateway's settings are, and what it adds to them.
type Options struct {
	// Environ is the variables, as os.Environ returns them. Nil is none.
	Environ []string
	// ConfigFile is the YAML file, and EnvFile a dotenv file. Both are optional.
	ConfigFile, EnvFile string
	// EnvFiles are more dotenv files. Each wins over EnvFile and those before it.
	EnvFiles []string
	// Providers are offered at every site, after the configured ones.
	Providers []Provider
	// Logger defaults to slog's default.
	Logger *slog.Logger
	// Transport carries all outgoing requests. The default suits production,
	// and trusts ca_file; one of your own brings its own roots.
	Transport http.RoundTripper
}

// Provider is a login that is written in Go.
type Provider struct {
	// ID is the name in /auth/login/<id>, and the session's type.
	ID string
	// Label names it on the login page, and Description says who it is for.
	Label, Description string
	// ExposeToken gives scripts its access token.
	ExposeToken bool
	Provider    providers.Provider
}

// Gateway serves all the sites in its settings.
type Gateway struct {
	options      Options
	read         func(config.Source) (*config.Config, error)
	metrics      *telemetry.Metrics
	tracer       *tracing.Tracer
	stopTracing  func()
	shared       *store.Shared
	redis        redis.UniversalClient
	background   sync.WaitGroup
	closing      <-chan struct{}
	beginClosing func()
	draining     atomic.Bool

	reloading sync.Mutex
	current   atomic.Pointer[generation]
}

// New reads the settings and returns their gateway, or an error that lists all
// their problems. It needs no outside service to be up.
func New(options Options) (*Gateway, error) { return NewReading(options, config.Load) }

// NewReading is New with another reader of the settings. It is for `portner dev`: no other program can write one.
func NewReading(options Options, read func(config.Source) (*config.Config, error)) (*Gateway, error) {
	options.Logger = cmp.Or(options.Logger, slog.Default())
	g := &Gateway{options: options, read: read}
	cfg, err := g.load()
	if err != nil {
		return nil, err
	}
	if options.Transport == nil {
		g.options.Transport = outside.NewTransportTrusting(cfg.Roots)
	}
	if g.tracer, g.stopTracing, err = export.Start(cfg.Tracing, g.options.Transport, options.Logger); err != nil {
		return nil, err
	}
	if err := g.openLedger(cfg); err != nil {
		g.stopTracing()
		return nil, err
	}
	open, cancel := context.WithCancel(context.Background())
	g.closing, g.beginClosing = open.Done(), cancel
	g.metrics = telemetry.New(g.shared.Degraded, g.shared.Unsaved)
	g.current.Store(g.build(cfg, nil))
	return g, nil
}

func (g *Gateway) openLedger(cfg *config.Config) (err error) {
	if cfg.DataDir != "" {
		if g.shared, err = store.OnDisk(cfg.DataDir, g.options.Logger); err != nil {
			return fmt.Errorf("PORTNER_DATA_DIR: %w", err)
		}
		return nil
	}
	g.redis = config.ConnectRedis(cfg)
	g.shared = store.NewShared(g.redis, g.options.Logger)
	return nil
}

func (g *Gateway) load() (*config.Config, error) {
	envFiles := append([]string{g.options.EnvFile}, g.options.EnvFiles...)
	cfg, err := g.read(config.Source{File: g.options.ConfigFile, EnvFiles: envFiles, Environ: g.options.Environ})
	if err != nil {
		return nil, err
	}
	for _, warning := range cfg.Warnings {
		g.options.Logger.Warn("a setting does not do what it seems to", "cause", warning)
	}
	taken := map[string]bool{}
	for _, site := range cfg.Sites {
		if site.HalfUnilogin {
			g.options.Logger.Warn(config.HalfUniloginCause, "site", site.Name, "remedy", config.HalfUniloginRemedy)
		}
		if site.HalfCMS {
			g.options.Logger.Warn(config.HalfCMSCause, "site", site.Name, "remedy", config.HalfCMSRemedy)
		}
		for _, p := range site.Providers {
			taken[p.ID] = true
		}
	}
	var added []string
	for _, p := range g.options.Providers {
		added = append(added, p.ID)
		if problem := config.CheckProviderID(p.ID); problem != nil {
			err = errors.Join(err, problem)
		} else if taken[p.ID] || p.Provider == nil {
			err = errors.Join(err, fmt.Errorf("the provider %q is given twice, or is nil", p.ID))
		}
		taken[p.ID] = true
	}
	for _, site := range cfg.Sites {
		err = errors.Join(err, site.CheckRuleProviders(added), site.AssignServiceProviders(added))
	}
	return cfg, err
}

// ServeHTTP serves the public side.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if site := g.current.Load().hosts.siteFor(r); site != nil {
		site.ServeHTTP(w, r)
	} else {
		http.Error(w, "There is no site at this host.", http.StatusNotFound)
	}
}

// Reload reads the settings again. Running requests go on unless the new
// ones would keep them out. After an error the old ones stay.
func (g *Gateway) Reload() error {
	g.reloading.Lock()
	defer g.reloading.Unlock()
	cfg, err := g.load()
	if err != nil {
		return err
	}
	old := g.current.Load()
	fixed := func(c *config.Config) []string {
		return []string{c.Listen, c.AdminListen, c.RedisURL, c.DataDir, fmt.Sprint(c.InsecureAllowHTTP, c.TLS.On())}
	}
	if !slices.Equal(fixed(cfg), fixed(old.config)) || !cfg.Roots.Equal(old.config.Roots) {
		return errors.New("listen, admin_listen, redis_url, data_dir, insecure_allow_http, whether there is TLS, and the certificates in ca_file change only with a restart")
	}
	if !reflect.DeepEqual(cfg.Tracing, old.config.Tracing) {
		g.options.Logger.Warn("tracing stays as it was; the OTEL_ variables change only with a restart")
		cfg.Tracing = old.config.Tracing
	}
	g.current.Store(g.build(cfg, old.pool))
	return nil
}

// Close waits for refreshes and logouts that are under way, sends the last spans,
// and lets go of Redis or the data folder. Call it once no more requests come.
func (g *Gateway) Close() error {
	g.beginClosing()
	g.background.Wait()
	defer g.stopTracing() // Last, so that a slow collector costs the ledger no time.
	g.shared.Close()
	if g.redis == nil {
		return nil
	}
	return g.redis.Close()
}
