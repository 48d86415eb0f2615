package bff

import (
	"io"
	"net/http"
)

// Admin returns the handler for /healthz, /readyz and /metrics. Keep it off the public address.
func (g *Gateway) Admin() http.Handler {
	// Outside services are left out: with one down, a replica is still the best one there is.
	ok := func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") }
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", ok)
	mux.HandleFunc("GET /readyz", ok)
	mux.Handle("GET /metrics", g.metrics.Handler())
	return mux
}
