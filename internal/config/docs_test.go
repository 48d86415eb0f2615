package config

import (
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

func TestTheDocsNameOnlyRealVariables(t *testing.T) {
	known := []string{configVariable, InitSecretVariable}
	for _, s := range spellings() {
		known = append(known, s.variable)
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

func yamlExamples(t *testing.T) []string {
	t.Helper()
	pages, _ := filepath.Glob("../../docs/*.md")
	var examples []string
	for _, page := range pages {
		for _, block := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(readDoc(t, page), -1) {
			examples = append(examples, block[1])
		}
	}
	journey.Equal(t, "there are examples", len(examples) > 5, true)
	return examples
}

func TestEveryYAMLExampleInTheDocsLoads(t *testing.T) {
	world := standin.NewWorld(standin.URLs{Site: "https://go.test", Broker: "https://b.test", STIL: "https://s.test", CMS: "https://c.test", API: "https://a.test"})
	for _, example := range yamlExamples(t) {
		environ := world.Environ()
		for _, name := range regexp.MustCompile(`\$\{(\w+)\}`).FindAllStringSubmatch(example, -1) {
			environ = append(environ, name[1]+"="+secret+name[1])
		}
		if _, err := load(t, map[string]string{"portner.yaml": example, "dist/index.html": "", "key.pem": standin.PrivatePEM(standin.ClientKey())}, environ...); err != nil {
			t.Errorf("%s\n%v", example, err)
		}
	}
}

func TestTheDocsLinksLeadSomewhere(t *testing.T) {
	pages, _ := filepath.Glob("../../docs/*.md")
	for _, page := range append(pages, "../../README.md") {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(readDoc(t, page), -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); err != nil || link[2] != "" && !slices.Contains(anchorsIn(readDoc(t, target)), link[2]) {
				t.Errorf("%s links to %s#%s, which is not there", page, link[1], link[2])
			}
		}
	}
}

func anchorsIn(page string) (anchors []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}
