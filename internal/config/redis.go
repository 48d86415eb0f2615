package config

import (
	"errors"
	"net/url"
	"strings"

	"github.com/redis/go-redis/v9"
)

// redisBuffer fits our few small commands. The default takes 256 kB for each connection.
const redisBuffer = 4096

func (s scope) redis(key string) Redis {
	text := s.text(key)
	if text == "" {
		return Redis{}
	}
	connect, err := parseRedisURL(text)
	if err != nil {
		s.fail(key, "%v", err)
	}
	return Redis{URL: text, Connect: connect}
}

// parseRedisURL makes every client obey its context and dial once: Portner
// sets the time limits, and does its own retrying.
func parseRedisURL(text string) (func() redis.UniversalClient, error) {
	u, err := url.Parse(text)
	// A / ? or # in the password spills it into other parts, which go-redis's errors quote.
	if err != nil || u.Host == "" || strings.Contains(text, "#") || strings.Contains(u.Path+u.RawQuery, "@") {
		return nil, errors.New("expected a URL such as redis://host:6379; percent-encode the password")
	}
	if strings.Contains(u.Host, ",") {
		return nil, errors.New("name one host, and add each further one as ?addr=host:port")
	}
	if u.Query().Has("skip_verify") {
		return nil, errors.New("skip_verify is not allowed; name the server's CA in SSL_CERT_FILE instead")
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
			return redis.NewClient(options)
		}, err
	case "cluster":
		options, err := redis.ParseClusterURL(u.String())
		return func() redis.UniversalClient {
			options.ContextTimeoutEnabled, options.DialerRetries = true, 1
			options.ReadBufferSize, options.WriteBufferSize = redisBuffer, redisBuffer
			options.PipelineReadBufferSize, options.PipelineWriteBufferSize = redisBuffer, redisBuffer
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
			return redis.NewFailoverClient(options)
		}, err
	}
	return nil, errors.New("the scheme must be redis or rediss, alone or with +sentinel or +cluster")
}
