package rules

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/portner/portner/internal/config"
)

// OverridesMethod reports whether some framework takes a header for the request's real method.
func OverridesMethod(name string) bool {
	return slices.Contains([]string{"x-http-method-override", "x-http-method", "x-method-override"}, config.FoldHeaderName(name))
}

// Methods returns those that the rules name.
func (s *Set) Methods() []string { return slices.Sorted(maps.Keys(s.byMethod)) }

// MethodsOf returns each method that a server may take a request to have: those
// that it was sent with, and those that its headers name. It is nil if no rule cares.
func (s *Set) MethodsOf(header http.Header, sent ...string) (methods []string) {
	if len(s.byMethod) == 0 || len(sent) == 0 {
		return nil
	}
	methods = slices.Clone(sent)
	for name, values := range header {
		if OverridesMethod(name) {
			methods = append(methods, strings.Split(strings.Join(values, ","), ",")...)
		}
	}
	for _, method := range methods {
		methods = append(methods, strings.ToUpper(strings.TrimSpace(method))) // Django takes "post" for POST.
	}
	for i, method := range methods {
		if s.byMethod[method] == nil {
			methods[i] = OtherMethod
		}
	}
	return distinct(methods)
}

// OtherMethod stands for all that no rule names.
const OtherMethod = "OTHER"

func (s *Set) matcherOf(method string) *matcher { return cmp.Or(s.byMethod[method], s.otherMethods) }

// joined returns the rules that decide for any of the methods, or for any at all if none is given.
func (s *Set) joined(methods []string, deciding func(*matcher) Demands) (all Demands) {
	if len(s.byMethod) == 0 {
		return deciding(s.otherMethods)
	}
	if len(methods) == 0 {
		methods = append(s.Methods(), OtherMethod)
	}
	for _, method := range methods {
		all = append(all, deciding(s.matcherOf(method))...)
	}
	return all.sorted()
}
