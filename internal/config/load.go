package config

import (
	"cmp"
	"net/netip"
	"os"
	"slices"
	"strings"
)

// Source says where the settings are.
type Source struct {
	// File is the YAML file; PORTNER_CONFIG if it is empty.
	File string
	// EnvFiles are merged, and a later one wins.
	EnvFiles []string
	// Environ is the variables, as os.Environ returns them.
	Environ []string
}

// NamedFile returns the YAML file that Load would read, or "". It passes over an env file that is a pipe, which can be read only once.
func (s Source) NamedFile() string {
	s.EnvFiles = slices.DeleteFunc(slices.Clone(s.EnvFiles), func(path string) bool {
		info, err := os.Stat(path)
		return err != nil || !info.Mode().IsRegular()
	})
	return new(loader).begin(s)
}

type loader struct {
	problems Problems
	warnings Problems
	// unprotected are the rules that load, but do not cover what they seem to.
	unprotected Problems
	variables   map[string]*node
	used        map[string]bool
	nodes       int
	// incomplete means that a file could not be read, so anything may seem missing.
	incomplete        bool
	insecureAllowHTTP bool
	// memoryOnly means that the process has neither Redis nor a data folder.
	memoryOnly bool
	// forDev puts off the report of a variable that is not set, since its setting may be replaced.
	forDev bool
}

func (l *loader) unreadable(path string, err error) {
	l.problems.add(path, "", "%v", err)
	l.incomplete = true
}

// begin reads the variables, and returns the YAML file's path.
func (l *loader) begin(source Source) string {
	l.used = map[string]bool{}
	l.readVariables(source.Environ, source.EnvFiles)
	if n := l.variable(configVariable); n != nil && source.File == "" {
		return n.path()
	}
	return source.File
}

// open reads the sources, and returns the scope of the top of the file.
func open(source Source) scope { return new(loader).open(source) }

func (l *loader) open(source Source) scope {
	source.File = l.begin(source)
	file := newMapping()
	if source.File != "" {
		read, err := l.readYAML(source.File)
		if file = cmp.Or(read, file); err != nil {
			l.unreadable(source.File, err)
		}
	}
	l.problems.unknownKeys(file, append(keysOf(allSettings()), "sites"))
	return scope{loader: l, layers: []*node{l.variableLayer(), file}}
}

// LoadSecrets reads the session secrets of all sites, and needs no other setting.
func LoadSecrets(source Source) ([]string, error) {
	top := open(source)
	scopes := []scope{top}
	for _, entry := range cmp.Or(top.find("sites"), &node{}).items {
		scopes = append(scopes, top.in(entry))
	}
	var secrets []string
	for _, s := range scopes {
		secrets = slices.Concat(secrets, []string{s.text("session_secret")}, s.list("old_session_secrets"))
	}
	if secrets = slices.DeleteFunc(secrets, isEmpty); len(secrets) == 0 {
		top.require("it opens the cookie", "session_secret")
		return nil, top.problems
	}
	return secrets, nil
}

// LoadSitesAsFound reads the sites whatever is wrong with their settings, to
// describe them and never to serve them. It fails only if a file cannot be read.
func LoadSitesAsFound(source Source) ([]*Site, error) {
	top := open(source)
	if top.incomplete {
		return nil, top.problems
	}
	return readSites(top), nil
}

// Load reads the settings. Its error is of type Problems.
func Load(source Source) (*Config, error) { return configOf(open(source)) }

func configOf(top scope) (*Config, error) {
	if top.incomplete {
		return nil, top.problems
	}
	cfg := &Config{Tracing: top.tracing()}
	top.read(cfg.settings())
	top.insecureAllowHTTP, top.memoryOnly = cfg.InsecureAllowHTTP, cfg.DataDir == "" && !top.has("redis_url")
	cfg.Sites, cfg.ListsSites = readSites(top), top.find("sites") != nil
	checkTLS(top, cfg)
	if cfg.AdminListen == cfg.Listen && !strings.HasSuffix(cfg.Listen, ":0") {
		top.fail("admin_listen", "must differ from the public address")
	}
	if len(top.problems) > 0 {
		return nil, top.problems
	}
	top.checkInitSecret(cfg.Sites)
	cfg.Warnings, cfg.Unprotected = slices.Concat(top.warnings, top.unprotected), top.unprotected
	return cfg, nil
}

// readDataDir falls back on the first of the folders that systemd has made for the service.
func (c *Config) readDataDir(s scope, key string) string {
	if c.RedisURL != "" {
		return ""
	}
	if s.text(key) != "" {
		return s.find(key).path()
	}
	if n := s.variable("STATE_DIRECTORY"); n != nil && s.find(key) == nil {
		first, _, _ := strings.Cut(n.text, ":")
		return first
	}
	return ""
}

func readNetworks(s scope, key string) []netip.Prefix {
	var networks []netip.Prefix
	for _, word := range s.words(key) {
		network, err := netip.ParsePrefix(word)
		if address, notAddress := netip.ParseAddr(word); notAddress == nil {
			network, err = address.Unmap().Prefix(address.Unmap().BitLen())
		}
		if err != nil {
			s.fail(key, "%q is neither an address nor a network such as 10.0.0.0/8", word)
		}
		networks = append(networks, network)
	}
	return networks
}
