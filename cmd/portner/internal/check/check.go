// Package check tries what each site depends on, and says how to mend what fails.
package check

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/pool"
)

const (
	parallelSites = 16
	timeout       = 20 * time.Second
)

// ErrFailed means that the report has a line that is not well.
var ErrFailed = errors.New("not all is well")

// Options says what to check.
type Options struct {
	Offline bool
	// Institution, if set, is asked about in place of all other checks.
	Institution string
	// Path, if set, has its rule explained in place of all other checks.
	Path      *url.URL
	Transport http.RoundTripper
}

type status string

const (
	good    status = "ok"
	warning status = "warn"
	failure status = "FAIL"
	info    status = ""
)

type line struct {
	status              status
	topic, text, remedy string
}

// A probe may use the network.
type probe func(context.Context) []line

func oneLine(ask func(context.Context) line) probe {
	return func(ctx context.Context) []line { return []line{ask(ctx)} }
}

func outcome(topic string, err error, success, remedy string) line {
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		remedy = "its certificate is from a CA that this machine does not know; name that CA in PORTNER_CA_FILE (ca_file)"
	}
	if err != nil {
		return line{failure, topic, err.Error(), remedy}
	}
	return line{status: good, topic: topic, text: success}
}

// Run writes a report on settings that have been read.
func Run(ctx context.Context, cfg *config.Config, options Options, out io.Writer) error {
	for _, site := range cfg.Sites {
		if err := site.CheckRuleProviders(nil); err != nil {
			return err
		}
	}
	client := &outside.Client{Transport: options.Transport, InsecureAllowHTTP: cfg.InsecureAllowHTTP}
	clients := pool.New(client, slog.New(slog.DiscardHandler), nil)

	reports := make([][]line, len(cfg.Sites)+1)
	reports[0] = []line{{status: good, topic: "settings", text: fmt.Sprintf("valid, with %d site(s)", len(cfg.Sites))}}
	if options.Institution == "" && options.Path == nil {
		reports[0] = append(reports[0], tlsLines(cfg)...)
		for _, text := range cfg.Warnings {
			found := line{status: warning, topic: "variables", text: text}
			if slices.Contains(cfg.Unprotected, text) {
				found.status, found.topic = failure, "rules"
			}
			reports[0] = append(reports[0], found)
		}
	}
	var group errgroup.Group
	group.SetLimit(parallelSites)
	run := func(report *[]line, probes ...probe) {
		if options.Offline {
			return
		}
		group.Go(func() error {
			for _, probe := range probes {
				ctx, cancel := context.WithTimeout(ctx, timeout)
				*report = append(*report, probe(ctx)...)
				cancel()
			}
			return nil
		})
	}
	switch {
	case options.Institution != "" || options.Path != nil:
	case cfg.RedisURL != "":
		run(&reports[0], redisProbe(cfg))
	case cfg.DataDir != "":
		run(&reports[0], oneLine(diskProbe(cfg.DataDir)))
	default:
		reports[0] = append(reports[0], memoryAlone)
	}
	for i, site := range cfg.Sites {
		if options.Path != nil {
			reports[i+1] = pathLines(site, options.Path)
			continue
		}
		if options.Institution != "" {
			run(&reports[i+1], oneLine(institutionProbe(site, clients, options.Institution)))
			continue
		}
		reports[i+1] = slices.Concat(facts(site), ruleWarnings(site), starWarnings(site), openApps(site), claimLines(site))
		run(&reports[i+1], probes(site, clients)...)
	}
	_ = group.Wait() // A probe's failure is its line.

	for i, report := range reports {
		if i > 0 {
			fmt.Fprintf(out, "\n%s\n", cfg.Sites[i-1].URL(""))
		}
		write(out, report)
	}
	if slices.ContainsFunc(slices.Concat(reports...), func(l line) bool { return l.status == failure }) {
		return ErrFailed
	}
	return nil
}

func write(out io.Writer, report []line) {
	for _, l := range report {
		fmt.Fprintf(out, "  %-4s  %-18s %s\n", l.status, l.topic, l.text)
		if l.remedy != "" {
			fmt.Fprintf(out, "  %-24s → %s\n", "", l.remedy)
		}
	}
}
