package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/portner/portner/internal/texts"
)

var (
	languageTag = regexp.MustCompile(`^[a-z]{2,3}(-[a-z0-9]{2,8})*$`)
	loginText   = regexp.MustCompile(`^login\.[^.]+\.(label|for)$`)
)

func (l *Look) readLanguage(s scope, key string) string {
	s.reading.choices = slices.Sorted(maps.Keys(texts.Library.With(l.Texts)))
	return s.choice(key)
}

func readTexts(s scope, key string) map[string]map[string]string {
	if s.text(key) == "" {
		return nil
	}
	path := s.find(key).path()
	content, err := readText(path)
	if err != nil {
		s.fail(key, "%v", err)
		return nil
	}
	file := textsFile{path, content, &s.problems}
	return file.read()
}

// textsFile tells each problem with its line, which json.Unmarshal does not keep.
type textsFile struct {
	path, content string
	problems      *Problems
}

// member is a JSON value, its name, and where in the file it starts.
type member struct {
	name  string
	value json.RawMessage
	start int
}

func (f textsFile) fail(at member, format string, args ...any) {
	f.problems.add(fmt.Sprintf("%s:%d", f.path, strings.Count(f.content[:at.start], "\n")+1), at.name, format, args...)
}

func (f textsFile) read() texts.Catalog {
	if bad, ok := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(f.content), new(json.RawMessage))); ok {
		f.fail(member{start: max(int(bad.Offset)-1, 0)}, "this is not JSON: %v", bad)
		return nil
	}
	own, known := texts.Catalog{}, texts.Keys()
	for _, language := range f.members(member{value: []byte(f.content)}, `{"de": {"chooser.title": "Anmelden"}}`) {
		tag := strings.ReplaceAll(strings.ToLower(language.name), "_", "-")
		if !languageTag.MatchString(tag) {
			f.fail(language, "expected a language, such as de or pt-BR")
			continue
		}
		if own[tag] != nil {
			f.fail(language, "the language is there twice")
		}
		own[tag] = map[string]string{}
		for _, text := range f.members(language, `{"chooser.title": "Anmelden"}`) {
			var words string
			switch _, twice := own[tag][text.name]; {
			case !slices.Contains(known, text.name) && !loginText.MatchString(text.name):
				f.fail(text, "unknown text; did you mean %s?", nearest(text.name, known))
			case twice:
				f.fail(text, "the text is there twice")
			case text.value[0] != '"' || json.Unmarshal(text.value, &words) != nil:
				f.fail(text, "expected a text in quotes")
			}
			own[tag][text.name] = words
		}
	}
	return own
}

// members lists an object, which is known to be valid JSON.
func (f textsFile) members(object member, example string) (members []member) {
	decoder := json.NewDecoder(strings.NewReader(string(object.value)))
	if first, _ := decoder.Token(); first != json.Delim('{') {
		f.fail(object, "expected an object such as %s", example)
		return nil
	}
	for decoder.More() {
		name, _ := decoder.Token()
		next := member{name: fmt.Sprint(name)}
		_ = decoder.Decode(&next.value)
		next.start = object.start + int(decoder.InputOffset()) - len(next.value)
		members = append(members, next)
	}
	return members
}
