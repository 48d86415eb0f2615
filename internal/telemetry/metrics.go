// Package telemetry holds the Prometheus metrics. Every label comes from the
// settings or from a fixed list, never from a request.
package telemetry

import (
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// Metrics is the metrics of one gateway.
type Metrics struct {
	Logins, Refreshes, Logouts *prometheus.CounterVec

	registry   *prometheus.Registry
	callTime   *prometheus.HistogramVec
	callErrors *prometheus.CounterVec
	deadlines  atomic.Pointer[[]Deadlines]
}

// Deadlines tells when a site's credentials run out. A zero time means that it has none.
type Deadlines struct {
	Site         string
	Certificate  time.Time
	LibraryToken func() time.Time
}

var (
	libraryTokenLeft = prometheus.NewDesc("portner_library_token_seconds_left", "Time until the library token expires.", []string{"site"}, nil)
	certificateLeft  = prometheus.NewDesc("portner_stil_certificate_seconds_left", "Time until the STIL certificate expires.", []string{"site"}, nil)
)

// New returns metrics in a registry of their own.
func New(redisDown, unsaved func() bool) *Metrics {
	registry := prometheus.NewRegistry()
	with := promauto.With(registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	m := &Metrics{
		Logins:     counter("portner_logins_total", "Logins that reached an outcome.", "site", "provider", "result"),
		Refreshes:  counter("portner_refreshes_total", "Token refreshes tried at a provider.", "site", "provider", "result"),
		Logouts:    counter("portner_logouts_total", "Logouts, by who or what began them.", "site", "provider", "reason"),
		registry:   registry,
		callErrors: counter("portner_outside_errors_total", "Outside calls with no answer, or one of 500 or above.", "call"),
		callTime: with.NewHistogramVec(prometheus.HistogramOpts{
			Name: "portner_outside_duration_seconds", Help: "Time taken by outside calls.",
		}, []string{"call"}),
	}
	flag := func(name, help string, raised func() bool) {
		with.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			if raised() {
				return 1
			}
			return 0
		})
	}
	flag("portner_redis_down", "1 while Redis is configured and out of reach, takes no writes, or is catching up.", redisDown)
	flag("portner_ledger_unsaved", "1 while memory holds writes that the disk or Redis has not taken.", unsaved)
	m.Watch(nil)
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.CollectorFunc(m.collectDeadlines))
	return m
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// ObserveCall records an outside call.
func (m *Metrics) ObserveCall(call string, took time.Duration, err error) {
	m.callTime.WithLabelValues(call).Observe(took.Seconds())
	if failures := m.callErrors.WithLabelValues(call); err != nil {
		failures.Inc()
	}
}

// Watch replaces the sites whose deadlines are reported.
func (m *Metrics) Watch(sites []Deadlines) { m.deadlines.Store(&sites) }

func (m *Metrics) collectDeadlines(metrics chan<- prometheus.Metric) {
	for _, site := range *m.deadlines.Load() {
		for desc, deadline := range map[*prometheus.Desc]time.Time{certificateLeft: site.Certificate, libraryTokenLeft: site.LibraryToken()} {
			if !deadline.IsZero() {
				metrics <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, time.Until(deadline).Seconds(), site.Site)
			}
		}
	}
}
