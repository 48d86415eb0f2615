package bff

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// Admin returns the handler for /healthz, /readyz, /metrics and /logout. Keep it off the public address.
func (g *Gateway) Admin() http.Handler {
	// Outside services are left out: with one down, a replica is still the best one there is.
	ok := func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") }
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", ok)
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if g.draining.Load() {
			http.Error(w, "draining", http.StatusServiceUnavailable)
			return
		}
		ok(w, r)
	})
	mux.Handle("GET /metrics", g.metrics.Handler())
	mux.HandleFunc("POST /logout", g.adminLogout)
	return mux
}

const maxAdminBody = 4 << 10

func (g *Gateway) adminLogout(w http.ResponseWriter, r *http.Request) {
	current := g.current.Load()
	if current.config.AdminToken == "" {
		http.NotFound(w, r)
		return
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	given, wanted := sha256.Sum256([]byte(strings.TrimSpace(token))), sha256.Sum256([]byte(current.config.AdminToken))
	if !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(given[:], wanted[:]) != 1 {
		w.Header().Set("WWW-Authenticate", "Bearer")
		refuse(w, http.StatusUnauthorized, "invalid_token", "send admin_token as a bearer token")
		return
	}
	if err := current.logout(http.MaxBytesReader(w, r.Body, maxAdminBody)); err != nil {
		refuse(w, http.StatusBadRequest, "invalid_request", err.Error())
		return
	}
	if g.shared.Unsaved() {
		refuse(w, http.StatusServiceUnavailable, "unavailable", "the logout holds in this process, but is not yet on disk or in Redis; try again")
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

func (n *generation) logout(body io.Reader) error {
	var order struct{ Site, Provider, Sub, Username string }
	decoder := json.NewDecoder(body)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&order); err != nil {
		return fmt.Errorf("expected a JSON object with the texts site, provider, and sub or username: %w", err)
	}
	if decoder.More() {
		return errors.New("expected one JSON object; make a call for each user")
	}
	handlers := n.byBaseURL[strings.ToLower(strings.TrimRight(order.Site, "/"))]
	if handlers == nil {
		return fmt.Errorf("no site has the base URL %.200q", order.Site)
	}
	return handlers.LogoutByAdmin(order.Provider, order.Sub, order.Username)
}

func refuse(w http.ResponseWriter, status int, code, cause string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{"error": code, "error_description": cause}) // The caller has gone.
}
