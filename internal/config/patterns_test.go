package config

import (
	"fmt"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

// loadPath loads a path as a rule's, and as a protected path.
func loadPath(t *testing.T, path string, test func(cfg *Config, err error)) {
	t.Helper()
	for _, format := range []string{"rules: [{path: '%s', access: login}]", "protected_paths: ['%s']"} {
		test(load(t, map[string]string{"portner.yaml": fmt.Sprintf(format, path)}, least...))
	}
}

func TestAPatternThatLoadedBeforeLoadsAndIsNamed(t *testing.T) {
	for path, right := range map[string]string{
		"/shops/:id/admin": "/shops/*/admin", "/shops/[id]/admin": "/shops/*/admin", "/shops/{id}/admin": "/shops/*/admin",
		"/shops/<int:id>/admin": "/shops/*/admin", "/shops/$id/admin": "/shops/*/admin", "/shops/%s/admin": "/shops/*/admin",
		"/shops/[^/]+/admin": "/shops/*/admin", "/shops/[0-9]+/admin$": "/shops/*/admin", "/shops/.+/admin": "/shops/*/admin",
		"/shop-:id/admin": "/*/admin", "/(staff)/admin": "/admin", "/admin/[[...rest]]": "/admin", "/admin/{rest...}": "/admin",
		"/admin/:rest+": "/admin", "/admin/...": "/admin", "/(admin|desk)": "a rule for each alternative",
	} {
		loadPath(t, path, func(cfg *Config, err error) {
			if err != nil {
				t.Fatal(err)
			}
			journey.Contains(t, fmt.Sprint(cfg.Unprotected), "portner.yaml:1", path, "write "+right+",")
			journey.Equal(t, "warnings", fmt.Sprint(cfg.Warnings), fmt.Sprint(cfg.Unprotected))
		})
	}
}

func TestAPatternThatNeverLoadedIsRefusedWithItsSpelling(t *testing.T) {
	for path, right := range map[string]string{
		"/admin/**": "/admin", "/admin*": "/admin", "/admin(.*)": "/admin", "/admin/:path*": "/admin", "^/admin/.*$": "/admin",
		"^/admin(/.*)?$": "/admin", "/shops/**/admin": "/shops/*/admin", "/files/*.pdf": "/files/*", "/shops/:id?/admin": "/shops/*/admin",
	} {
		loadPath(t, path, func(_ *Config, err error) {
			journey.Contains(t, fmt.Sprint(err), "not a plain path", "write "+right+",")
		})
	}
}

func TestAPathThatHoldsGetsNoWarning(t *testing.T) {
	for _, path := range []string{"/shops/*/admin", "/wiki/Special:Search", "/c++", "/wiki/Mercury_(planet)", "/@me", "/~ann", "/a.b", "/odata/%24batch", "/Bøger"} {
		loadPath(t, path, func(cfg *Config, err error) {
			if err != nil || len(cfg.Warnings) > 0 {
				t.Errorf("%s: %v %v", path, err, cfg)
			}
		})
	}
}
