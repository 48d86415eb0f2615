// Package hook tells an app of each login, and lets it add to the user or refuse.
package hook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/providers"
)

const timeout = 5 * time.Second

type message struct {
	Timestamp    int64    `json:"timestamp"`
	Site         string   `json:"site"`
	Provider     string   `json:"provider"`
	Subject      string   `json:"sub,omitempty"`
	Name         string   `json:"name,omitempty"`
	Username     string   `json:"username,omitempty"`
	Email        string   `json:"email,omitempty"`
	Institutions []string `json:"institutionIds,omitempty"`
}

// Call returns the fields that the site's hook adds to the user.
func Call(ctx context.Context, client *outside.Client, site *config.Site, provider string, who providers.Identity) (map[string]any, error) {
	body, err := json.Marshal(message{
		Timestamp: time.Now().Unix(), Site: site.URL(""), Provider: provider,
		Subject: who.Subject, Name: who.Name, Username: who.Username, Email: who.Email, Institutions: who.Institutions,
	})
	if err != nil {
		return nil, fmt.Errorf("login hook: %w", err)
	}
	mac := hmac.New(sha256.New, []byte(site.Hook.Secret))
	mac.Write(body)
	answer, err := client.Do(ctx, outside.Request{Name: "login hook", URL: site.Hook.URL, Body: body, Timeout: timeout, Header: http.Header{
		"Content-Type":      {"application/json"},
		"Portner-Signature": {"sha256=" + hex.EncodeToString(mac.Sum(nil))},
	}})
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: %w", providers.ErrUnavailable, err)
	case answer.Status == http.StatusForbidden:
		return nil, &providers.Refusal{Reason: "login hook"}
	case answer.Status >= http.StatusMultipleChoices:
		return nil, answer.Unexpected()
	case !bytes.HasPrefix(bytes.TrimSpace(answer.Body), []byte("{")):
		return nil, nil // An empty answer, or a framework's "OK", adds nothing.
	}
	var reply struct{ User map[string]any }
	err = answer.Decode(&reply)
	return reply.User, err
}
