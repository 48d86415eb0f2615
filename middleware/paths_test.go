package middleware

import (
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/lifecycle"
)

func FuzzProtects(f *testing.F) {
	k := &Access{site: &lifecycle.Site{Site: &config.Site{}}, protected: []string{protectedPrefix("/a/b")}}
	for _, seed := range []string{"/a/b", "/x/../A//b/", "/a/%62", "/a/b/../c", "/a/bc"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, decoded string) {
		again, _ := url.PathUnescape(decoded)
		for _, reading := range []string{decoded, again} {
			if !strings.HasPrefix(reading, "/") {
				continue
			}
			if strings.HasPrefix(strings.ToLower(path.Clean(reading))+"/", "/a/b/") && !k.protects(decoded) {
				t.Errorf("%q is not protected", decoded)
			}
			if strings.Contains(reading+"/", "/../") && !Climbs(decoded) {
				t.Errorf("%q does not climb", decoded)
			}
		}
	})
}
