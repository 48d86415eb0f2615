package lifecycle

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

	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/providers"
)

const hookTimeout = 5 * time.Second

// hookBody adds the chosen claims, which cannot replace a field of its own.
func hookBody(site string, p *Provider, who providers.Identity) ([]byte, error) {
	own, err := json.Marshal(struct {
		Timestamp    int64    `json:"timestamp"`
		Site         string   `json:"site"`
		Provider     string   `json:"provider"`
		Subject      string   `json:"sub,omitempty"`
		Name         string   `json:"name,omitempty"`
		Username     string   `json:"username,omitempty"`
		Email        string   `json:"email,omitempty"`
		Institutions []string `json:"institutionIds,omitempty"`
	}{time.Now().Unix(), site, p.ID, who.Subject, who.Name, who.Username, who.Email, who.Institutions})
	fields := p.chosen(who.Claims)
	if err != nil || len(fields) == 0 {
		return own, err
	}
	if err := json.Unmarshal(own, &fields); err != nil {
		return nil, err
	}
	return json.Marshal(fields)
}

// askHook tells the site's app of a login. That may refuse it, or return fields to add to the user.
func (s *Site) askHook(ctx context.Context, p *Provider, who providers.Identity) (map[string]any, error) {
	body, err := hookBody(s.URL(""), p, who)
	if err != nil {
		return nil, fmt.Errorf("login hook: %w", err)
	}
	mac := hmac.New(sha256.New, []byte(s.Hook.Secret))
	mac.Write(body)
	answer, err := s.Outside.Do(ctx, outside.Request{Name: "login hook", URL: s.Hook.URL, Body: body, Timeout: hookTimeout, Header: http.Header{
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
