package config

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const referencePath, schemaPath = "../../docs/configuration.md", "../../docs/portner.schema.json"

var update = flag.Bool("update", false, "rewrite the settings reference and the JSON Schema")

func TestGeneratedFilesAreFresh(t *testing.T) {
	for path, want := range map[string]string{referencePath: freshReference(t), schemaPath: schemaText(t)} {
		if *update {
			if err := os.WriteFile(path, []byte(want), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		if readDoc(t, path) != want {
			t.Errorf("%s is stale; run: task generate", path)
		}
	}
}

// freshReference is the page with fresh tables between its markers.
func freshReference(t *testing.T) string {
	t.Helper()
	page := readDoc(t, referencePath)
	const header = "Variable | Key"
	for name, rows := range map[string]string{
		"process":   table(header, new(Config).settings(), variableAndKey),
		"site":      table(header, new(Site).settings(), variableAndKey),
		"hook":      table(header, new(Hook).settings(), variableAndKey),
		"cms":       table(header, new(CMS).settings(), variableAndKey),
		"unilogin":  table(header, slices.Concat(new(Unilogin).settings(), new(STIL).settings()), variableAndKey),
		"pages":     table(header, new(Site).pageSettings(), variableAndKey),
		"services":  table(header+" under `services.<name>`", new(Service).settings(), serviceVariableAndKey),
		"apps":      table("Key under `apps.<name>`", new(App).settings(), func(d setting) string { return code(d.key) }),
		"rules":     table("Key", new(Rule).settings(), func(d setting) string { return "`" + d.key + "`" }),
		"providers": table("Key | Types", new(Provider).settings(), keyAndTypes),
	} {
		begin := "<!-- generated: " + name + " -->\n"
		before, rest, _ := strings.Cut(page, begin)
		_, after, found := strings.Cut(rest, "<!-- end -->")
		if !found {
			t.Fatalf("%s has no markers for the table %s", referencePath, name)
		}
		page = before + begin + "\n" + rows + "\n<!-- end -->" + after
	}
	for _, d := range allSettings() {
		if !regexp.MustCompile("`" + d.key + "[`.]").MatchString(page) {
			t.Errorf("%s lacks %s", referencePath, d.key)
		}
	}
	return page
}

func table(header string, settings []setting, names func(setting) string) string {
	var rows strings.Builder
	fmt.Fprintf(&rows, "| %s | Meaning |\n|---|---|%s\n", header, strings.Repeat("---|", strings.Count(header, "|")))
	for _, d := range settings {
		fmt.Fprintf(&rows, "| %s | %s |\n", names(d), meaning(d))
	}
	return rows.String()
}

func variableAndKey(d setting) string {
	if d.variables == nil {
		return "| " + code(d.key) + twinMark(d)
	}
	return code(d.variables...) + twinMark(d) + " | " + code(d.key)
}

func serviceVariableAndKey(d setting) string {
	return variableAndKey(d.env(servicePrefix + "<NAME>_" + strings.ToUpper(d.key)))
}

func keyAndTypes(d setting) string {
	return code(d.key) + twinMark(d) + " | " + cmp.Or(strings.Join(d.types, ", "), "all")
}

func twinMark(d setting) string {
	if d.hasFile {
		return " †"
	}
	return ""
}

func code(words ...string) string { return "`" + strings.Join(words, "`, `") + "`" }

func meaning(d setting) string {
	text := d.help
	if d.choices != nil {
		text += ". One of " + code(d.choices...)
	}
	if value := defaultOf(d); value != nil {
		text += ". Default " + code(fmt.Sprint(value))
	}
	if d.whyNeeded != "" {
		text += ". Required"
	}
	return text
}

func isFlag(d setting) bool {
	_, isBool := d.field.(*bool)
	return isBool && d.choices == nil
}

func defaultOf(d setting) any {
	switch {
	case isFlag(d):
		return d.fallback == "true"
	case d.fallback != "":
		return d.fallback
	}
	return nil
}
