//go:build e2e

package e2e

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/otlptest"
)

func TestTracing(t *testing.T) {
	w, ca, collector := newWorld(t), newAuthority(t), &otlptest.Collector{}
	environ := []string{
		"OTEL_EXPORTER_OTLP_ENDPOINT=" + ca.server(collector.ServeHTTP), "OTEL_EXPORTER_OTLP_HEADERS=x-key=the-key", "OTEL_SERVICE_NAME=login",
		"PORTNER_ACCESS_LOG=true", "PORTNER_UPSTREAM=http://" + freeAddress(),
	}
	journey.Contains(t, output(t, command(slices.Concat(w.Environ(), environ, []string{"OTEL_EXPORTER_OTLP_PROTOCOL=grpc"}), binary, "check", "--offline")), `tracing is off: OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" is not supported`)

	distrusting := w.serve(environ...)
	w.browser().Get("/auth/providers")
	journey.Equal(t, "stopping", distrusting.stop(), nil)
	journey.Contains(t, distrusting.log.String(), "spans are being lost", "unknown authority")

	gateway := w.serve(append(environ, "PORTNER_CA_FILE="+ca.file)...)
	b := w.loggedIn(pupil, "pupil")
	journey.Contains(t, b.Get("/ap-service/demo/whoami").Body, "Token: ")
	journey.Equal(t, "with no frontend", b.Get("/users/pupil0001?q=private").Status, http.StatusBadGateway)
	b.Visit("/auth/logout")
	journey.Equal(t, "stopping", gateway.stop(), nil)

	log, names := gateway.log.String(), ""
	for _, span := range collector.Spans() {
		names += span.Name + ":" + span.Attributes["error.type"] + "\n"
		journey.Equal(t, "the service and its key", span.Resource["service.name"]+" "+span.Header.Get("X-Key"), "login the-key")
		journey.Contains(t, log, `"client":"127.0.0.1","trace_id":"`+span.Trace+`"}`)
	}
	journey.Contains(t, names, "GET /auth/callback/:provider:\n", "service demo:\n", "frontend:network\n", "GET /*:502\n", "GET /auth/logout:\n")
	journey.Lacks(t, collector.Bytes(), "pupil", "private", "refused")
	journey.Equal(t, "a secret", regexp.MustCompile(`eyJ[\w-]{10,}|Fe26\.2\*|[A-Z2-7]{52}`).FindString(collector.Bytes()), "")
	for line := range strings.Lines(distrusting.log.String() + log) {
		journey.Contains(t, line, `{"time":`)
		journey.Lacks(t, line, "the-key")
	}
}
