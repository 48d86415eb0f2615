package config

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func readDoc(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestTheReferenceIsComplete(t *testing.T) {
	reference := readDoc(t, "../../docs/configuration.md")
	known := []string{configVariable}
	for _, s := range allSettings {
		mark := ""
		if s.hasFile {
			mark = " †"
		}
		journey.Contains(t, reference, "| `"+s.variable+"`"+mark+" | `"+s.key+"` |")
		known = append(known, s.variable, s.variable+"_FILE")
	}
	for _, key := range slices.Concat(append(slices.Collect(maps.Values(providerKeys)), serviceKeys)...) {
		journey.Contains(t, reference, "`"+strings.TrimSuffix(key, "_file")+"`")
	}

	pages, _ := filepath.Glob("../../docs/*.md")
	for _, page := range append(pages, "../../README.md") {
		for _, name := range regexp.MustCompile(`\b(PORTNER|UNILOGIN)_[A-Z_]+`).FindAllString(readDoc(t, page), -1) {
			if !slices.Contains(known, name) && !strings.HasPrefix(name, servicePrefix) {
				t.Errorf("%s names %s, which is no setting", page, name)
			}
		}
	}
}

func TestEveryYAMLExampleInTheDocsLoads(t *testing.T) {
	pages, _ := filepath.Glob("../../docs/*.md")
	var examples []string
	for _, page := range pages {
		for _, block := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(readDoc(t, page), -1) {
			examples = append(examples, block[1])
		}
	}
	journey.Equal(t, "there are examples", len(examples) > 5, true)
	world := standin.NewWorld(standin.URLs{Site: "https://go.test", Broker: "https://b.test", STIL: "https://s.test", CMS: "https://c.test", API: "https://a.test"})
	for _, example := range examples {
		environ := world.Environ()
		for _, name := range regexp.MustCompile(`\$\{(\w+)\}`).FindAllStringSubmatch(example, -1) {
			environ = append(environ, name[1]+"="+secret+name[1])
		}
		if _, err := load(t, map[string]string{"portner.yaml": example, "key.pem": standin.PrivatePEM(standin.ClientKey())}, environ...); err != nil {
			t.Errorf("%s\n%v", example, err)
		}
	}
}
