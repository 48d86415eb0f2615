// Package texts is the words of Portner's pages, in Danish and English.
package texts

import (
	"embed"
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// Catalog is texts by language, in lower case, and key.
type Catalog map[string]map[string]string

//go:embed *.json
var files embed.FS

var (
	// Library has every text, worded for a library's children.
	Library = Catalog{"da": load[map[string]string]("da.json"), "en": load[map[string]string]("en.json")}
	// Neutral has every text, worded for any other site.
	Neutral = Library.With(load[Catalog]("neutral.json"))
)

func load[T any](name string) (loaded T) {
	content, err := files.ReadFile(name)
	if err == nil {
		err = json.Unmarshal(content, &loaded)
	}
	if err != nil {
		panic(err)
	}
	return loaded
}

// Keys returns the key of every text.
func Keys() []string { return slices.Sorted(maps.Keys(Library["en"])) }

// With returns a catalog with some texts changed or languages added. What a new
// language lacks comes from the one that it is a variant of, or else from English.
func (c Catalog) With(changes Catalog) Catalog {
	merged := maps.Clone(c)
	for language := range changes {
		base, _, _ := strings.Cut(language, "-")
		merged[language] = map[string]string{}
		layers := []map[string]string{c[base], changes[base], changes[language]}
		if c[base] == nil {
			layers = slices.Insert(layers, 0, c["en"], changes["en"])
		}
		for _, layer := range layers {
			maps.Copy(merged[language], layer)
		}
	}
	return merged
}

// Match returns the language that serves a tag such as de-AT, or "".
func (c Catalog) Match(tag string) string {
	for tag = strings.ToLower(tag); tag != "" && c[tag] == nil; {
		tag = tag[:max(strings.LastIndexByte(tag, '-'), 0)]
	}
	return tag
}
