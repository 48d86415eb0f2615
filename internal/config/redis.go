package config

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// redisBuffer fits our few small commands. The default takes 256 kB for each connection.
const redisBuffer = 4096

// redisDialTimeout is the default of go-redis.
const redisDialTimeout = 5 * time.Second

// ConnectRedis returns a client for the Redis in loaded settings, or nil if they name none.
//
// It is no field or method of Config: each package that could reach the client's
// type that way would compile its generic code anew, for some seconds.
func ConnectRedis(c *Config) redis.UniversalClient {
	if c.RedisURL == "" {
		return nil
	}
	connect, _ := parseRedisURL(c.RedisURL, c.Roots) // Load has refused a bad URL.
	return connect()
}

func readRedisURL(s scope, key string) string {
	text := s.text(key)
	if _, err := parseRedisURL(text, nil); err != nil && text != "" {
		s.fail(key, "%v", err)
	}
	return text
}

// parseRedisURL makes every client obey its context and dial once: Portner
// sets the time limits, and does its own retrying.
func parseRedisURL(text string, roots *x509.CertPool) (func() redis.UniversalClient, error) {
	u, err := url.Parse(text)
	// A / ? or # in the password spills it into other parts, which go-redis's errors quote.
	if err != nil || u.Host == "" || strings.Contains(text, "#") || strings.Contains(u.Path+u.RawQuery, "@") {
		return nil, errors.New("expected a URL such as redis://host:6379; percent-encode the password")
	}
	if strings.Contains(u.Host, ",") {
		return nil, errors.New("name one host, and add each further one as ?addr=host:port")
	}
	if u.Query().Has("skip_verify") {
		return nil, errors.New("skip_verify is not allowed; name the server's CA in " + bothNames("ca_file") + " instead")
	}
	var mode string
	u.Scheme, mode, _ = strings.Cut(strings.Replace(u.Scheme, "valkey", "redis", 1), "+")
	switch mode {
	case "":
		options, err := redis.ParseURL(u.String())
		return func() redis.UniversalClient {
			options.ContextTimeoutEnabled, options.DialerRetries = true, 1
			options.ReadBufferSize, options.WriteBufferSize = redisBuffer, redisBuffer
			options.PipelineReadBufferSize, options.PipelineWriteBufferSize = redisBuffer, redisBuffer
			options.Dialer = redisDialer(options.TLSConfig, roots, options.DialTimeout)
			return redis.NewClient(options)
		}, err
	case "cluster":
		options, err := redis.ParseClusterURL(u.String())
		return func() redis.UniversalClient {
			options.ContextTimeoutEnabled, options.DialerRetries = true, 1
			options.ReadBufferSize, options.WriteBufferSize = redisBuffer, redisBuffer
			options.PipelineReadBufferSize, options.PipelineWriteBufferSize = redisBuffer, redisBuffer
			options.Dialer = redisDialer(options.TLSConfig, roots, options.DialTimeout)
			return redis.NewClusterClient(options)
		}, err
	case "sentinel":
		options, err := redis.ParseFailoverURL(u.String())
		if err == nil && options.MasterName == "" {
			err = errors.New("a Sentinel URL needs ?master_name=")
		}
		return func() redis.UniversalClient {
			options.ContextTimeoutEnabled, options.DialerRetries = true, 1
			options.ReadBufferSize, options.WriteBufferSize = redisBuffer, redisBuffer
			options.PipelineReadBufferSize, options.PipelineWriteBufferSize = redisBuffer, redisBuffer
			options.Dialer = redisDialer(options.TLSConfig, roots, options.DialTimeout)
			return redis.NewFailoverClient(options)
		}, err
	}
	return nil, errors.New("the scheme must be redis or rediss, alone or with +sentinel or +cluster")
}

// redisDialer checks each node's certificate against that node's name, where
// go-redis would check all against the URL's first host. A certificate for that
// host does for any node still: many clusters share one, and its holder says
// where the other nodes are anyway.
func redisDialer(fromURL *tls.Config, roots *x509.CertPool, timeout time.Duration) func(context.Context, string, string) (net.Conn, error) {
	if fromURL == nil {
		return nil
	}
	expecting := func(name string) func(context.Context, string, string) (net.Conn, error) {
		config := fromURL.Clone()
		config.ServerName, config.RootCAs = name, roots
		return redis.NewDialer(&redis.Options{TLSConfig: config, DialTimeout: cmp.Or(timeout, redisDialTimeout)})
	}
	asItself, asFirstHost := expecting(""), expecting(fromURL.ServerName)
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := asItself(ctx, network, address)
		if mismatch, ok := errors.AsType[x509.HostnameError](err); ok && mismatch.Certificate.VerifyHostname(fromURL.ServerName) == nil {
			return asFirstHost(ctx, network, address)
		}
		return conn, err
	}
}
