package config

import (
	"maps"
	"slices"
)

func (s scope) folder(key string) string {
	if s.text(key) == "" {
		return ""
	}
	return s.find(key).path()
}

func (s scope) cookieName(key string) string { return s.text(key) }

func (s scope) texts(string) map[string]map[string]string { return nil }

func (l *Look) readLanguage(s scope, key string) string {
	s.reading.choices = slices.Concat([]string{"da", "en"}, slices.Sorted(maps.Keys(l.Texts)))
	return s.choice(key)
}
