// Package cms asks a library's CMS, over GraphQL, for its settings and tokens.
// What belongs to the whole site is cached, and stays in use while the CMS is down.
package cms

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
)

const (
	settingsLife = 15 * time.Minute
	// untilBack keeps the last answer for as long as an outage lasts.
	untilBack = 365 * 24 * time.Hour
	// pagePatience is how long a page waits for what it can do without.
	pagePatience = time.Second
)

// Client is one CMS.
type Client struct {
	config  config.CMS
	outside *outside.Client
	log     *slog.Logger

	settings     cached.Value[Settings]
	secret       cached.Value[string]
	libraryToken cached.Value[Token]
}

// New makes no call until one is needed.
func New(cms config.CMS, client *outside.Client, log *slog.Logger) *Client {
	return &Client{config: cms, outside: client, log: log}
}

// asConsumer asks as the GraphQL consumer. Callers get an older answer in place
// of the error, so it is logged here.
func (c *Client) asConsumer(ctx context.Context, name, query string, data any) error {
	credentials := base64.StdEncoding.EncodeToString([]byte(c.config.User + ":" + c.config.Password))
	err := c.query(ctx, name, query, http.Header{"Authorization": {"Basic " + credentials}}, data)
	if err != nil {
		c.log.Warn("the CMS gave no answer", "cms", c.config.URL, "error", err)
	}
	return err
}

// asVisitor asks with the visitor's CMS cookies alone: Basic auth would make
// the CMS answer for the consumer instead.
func (c *Client) asVisitor(ctx context.Context, name, query string, cookies []http.Cookie, data any) error {
	pairs := make([]string, len(cookies))
	for i, cookie := range cookies {
		pairs[i] = cookie.Name + "=" + cookie.Value
	}
	return c.query(ctx, name, query, http.Header{"Cookie": {strings.Join(pairs, "; ")}}, data)
}

var errForbidden = errors.New("access was denied")

func (c *Client) query(ctx context.Context, name, query string, header http.Header, data any) error {
	body, err := json.Marshal(map[string]string{"query": query})
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	header.Set("Content-Type", "application/json")
	answer, err := c.outside.Do(ctx, outside.Request{Name: name, URL: c.config.URL + "/graphql", Header: header, Body: body})
	if err != nil {
		return err
	}
	var envelope struct {
		Data    *json.RawMessage
		Errors  []json.RawMessage
		Message string
	}
	err = answer.Decode(&envelope)
	switch {
	// 401 is for a cookie of another Drupal site. A 403 with no message is from the cache in front.
	case answer.Status == http.StatusUnauthorized, answer.Status == http.StatusForbidden && envelope.Message != "":
		return fmt.Errorf("%w: %w", answer.Unexpected(), errForbidden)
	case answer.Status != http.StatusOK:
		return answer.Unexpected()
	case err != nil:
		return err
	case len(envelope.Errors) > 0 || envelope.Data == nil:
		return fmt.Errorf("%s: the answer has GraphQL errors", name)
	}
	answer.Body = *envelope.Data
	return answer.Decode(data)
}
