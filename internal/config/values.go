package config

import (
	"crypto/x509"
	"errors"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// Values reads single values as Load would, for a program that writes settings.
type Values struct{ InsecureAllowHTTP bool }

func readAlone[T any](v Values, text string, read func(scope, string) T) (T, error) {
	const key = "value"
	l, layer := &loader{insecureAllowHTTP: v.InsecureAllowHTTP}, newMapping()
	layer.set(key, &node{text: text})
	value := read(l.in(layer), key)
	if len(l.problems) > 0 {
		return value, errors.New(l.problems[0])
	}
	return value, nil
}

// BaseURL reads a base_url.
func (v Values) BaseURL(text string) (*url.URL, error) { return readAlone(v, text, readBaseURL) }

// Upstream reads an upstream.
func (v Values) Upstream(text string) (*url.URL, error) { return readAlone(v, text, readUpstream) }

// Roots reads the certificates that a ca_file names.
func (v Values) Roots(path string) (*x509.CertPool, error) { return readAlone(v, path, readRoots) }

// Issuer reads an issuer, which may be given by its discovery document.
func (v Values) Issuer(text string) (issuer, discoveryURL string, err error) {
	address, err := readAlone(v, text, scope.base)
	issuer, discoveryURL = splitIssuer(address)
	return issuer, discoveryURL, err
}

// Literal spells text as a key or value in block YAML that Load reads as that text, less any space around it.
func Literal(text string) (string, error) {
	if strings.ContainsRune(text, utf8.RuneError) {
		return "", errors.New("it is not UTF-8")
	}
	if bareVariable.MatchString(text) {
		return "", errors.New("it looks like a variable that the shell has not filled in")
	}
	text = placeholder.ReplaceAllString(text, "$$$0")
	quoted := strconv.Quote(text) // YAML has all of Go's escapes.
	if plain, err := yaml.Marshal(text); err == nil && string(plain) == text+"\n" && quoted == `"`+text+`"` {
		return text, nil
	}
	return quoted, nil
}
