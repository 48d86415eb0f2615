package config

import (
	"cmp"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Rule says who may see a path and what is below it.
type Rule struct {
	Path string
	// Place is where it is written, for messages.
	Place         string
	Public, Exact bool
	// Methods are in capitals, with HEAD wherever GET is. None is all.
	Methods        []string
	Require        map[string][]string
	Providers, ACR []string
	MaxAge         time.Duration
}

// AllRules returns the rules, and those that protected_paths stand for.
func (s *Site) AllRules() []Rule {
	all := slices.Clone(s.Rules)
	for _, path := range s.ProtectedPaths {
		all = append(all, Rule{Path: path, Place: "protected_paths"})
	}
	return all
}

// WantedClaims are those that the site keeps of a provider's, or has rules or headers about.
func (s *Site) WantedClaims(chosen []string) []string {
	wanted := slices.Clone(chosen)
	for _, rule := range s.Rules {
		wanted = slices.AppendSeq(wanted, maps.Keys(rule.Require))
	}
	wanted = append(wanted, s.HeaderClaims()...)
	slices.Sort(wanted)
	return slices.Compact(wanted)
}

func readRules(s scope, key string) (rules []Rule) {
	list := cmp.Or(s.find(key), &node{})
	if list.fields != nil || list.text != "" {
		s.fail(key, "expected a list of rules, each starting with a dash: - {path: /admin, access: login}")
	}
	if s.has(key) && list.fields == nil && list.text == "" && len(list.items) == 0 {
		s.fail(key, "is empty; add a rule, or remove the key")
	}
	for _, entry := range list.items {
		rule := Rule{Place: entry.place}
		own := s.within(entry, keysOf(rule.settings()))
		own.read(rule.settings())
		demands := slices.DeleteFunc([]string{"require", "providers", "acr", "max_age"}, func(key string) bool {
			return entry.fields[key] == nil && entry.empty[key] == nil
		})
		// Left blank, any of them would quietly let more people in.
		blank := map[string]bool{"require": len(rule.Require) == 0, "providers": len(rule.Providers) == 0, "acr": len(rule.ACR) == 0, "max_age": rule.MaxAge == 0}
		switch i := slices.IndexFunc(demands, func(key string) bool { return blank[key] }); {
		case entry.empty["exact"] != nil, entry.empty["methods"] != nil, entry.fields["methods"] != nil && len(rule.Methods) == 0:
			s.problems.at(entry, "exact or methods is empty; give it a value, or remove the key")
		case i >= 0:
			s.problems.at(entry, "%s is empty or zero; give it a value, or remove the key", demands[i])
		case rule.Public && len(demands) > 0:
			s.problems.at(entry, "a public path needs no login, so it cannot have %s; remove one of the two", demands[0])
		case len(demands) == 0 && !own.has("access"):
			s.problems.at(entry, "says nothing of who gets in; add access: login, access: public or require")
		}
		rules = append(rules, rule)
	}
	return rules
}

func readRulePath(s scope, key string) string {
	text := s.text(key)
	switch trimmed := cmp.Or(strings.TrimSuffix(text, "/"), "/"); {
	case text == "":
	case text[0] != '/' || strings.ContainsAny(text, "?#;\\") || hasPartialStar(text) || path.Clean(text) != trimmed:
		s.fail(key, "%q is not a plain path such as /admin; %s", text, patternAdvice(text))
	case ownRoute.MatchString(trimmed):
		s.fail(key, "rules do not cover Portner's own routes, which are open to all; remove this rule")
	default:
		checkForPattern(s, key, text)
	}
	return text
}

// isAsNarrowAs reports whether two rules for one path would meet the same request, with neither going first.
func (r Rule) isAsNarrowAs(other Rule) bool {
	shared := slices.ContainsFunc(r.Methods, func(method string) bool { return slices.Contains(other.Methods, method) })
	return r.Exact == other.Exact && (shared || len(r.Methods)+len(other.Methods) == 0)
}

// knownMethods are HTTP's and WebDAV's. A misspelt one would leave its path open.
var knownMethods = strings.Fields("GET HEAD POST PUT PATCH DELETE OPTIONS QUERY TRACE CONNECT PROPFIND PROPPATCH MKCOL MKCALENDAR COPY MOVE LOCK UNLOCK REPORT SEARCH PURGE")

func readMethods(s scope, key string) (methods []string) {
	for _, written := range s.words(key) {
		method := strings.ToUpper(written)
		if !slices.Contains(knownMethods, method) {
			s.fail(key, "%q is not a method; did you mean %s?", written, nearest(method, knownMethods))
		}
		if methods = append(methods, method); method == "GET" {
			methods = append(methods, "HEAD")
		}
	}
	slices.Sort(methods)
	return slices.Compact(methods)
}

var ownRoute = regexp.MustCompile(`^/auth/(login|callback|logout|session|providers|verify|keepalive|error|assets)(/|$)`)

func checkRules(s scope, site *Site) {
	same := func(path string) string { return strings.ToLower(strings.TrimSuffix(path, "/")) }
	all := site.AllRules()
	for i, rule := range site.Rules {
		if !rule.Public && site.IsErrorPage(rule.Path) {
			s.problems.add(rule.Place, "rules", "%s is also an error page, which is open to all; give that page a path of its own", rule.Path)
		}
		// A protected path beside a stricter rule for the same one says nothing new.
		if j := slices.IndexFunc(all[i+1:], func(other Rule) bool {
			return same(other.Path) == same(rule.Path) && rule.isAsNarrowAs(other) && (rule.Public || other.Place != "protected_paths")
		}); j >= 0 {
			s.problems.add(rule.Place, "rules", "%s also has a rule at %s, and case does not count; keep one", rule.Path, all[i+1+j].Place)
		}
	}
}

// CheckRuleProviders is a step of its own, since a Go program can add providers.
func (s *Site) CheckRuleProviders(added []string) error {
	var problems Problems
	for _, rule := range s.Rules {
		for _, id := range rule.Providers {
			if !s.HasLogin(id) && !slices.Contains(added, id) {
				problems.add(rule.Place, "rules", "%s has no login %q; name one under providers, or unilogin or adgangsplatformen where they are set up", s.Name, id)
			}
		}
	}
	if len(problems) > 0 {
		return problems
	}
	return nil
}
