package config

import "strings"

// setting declares a key of the YAML file and its variables, bound to the field that gets its value.
type setting struct {
	key, help, fallback string
	variables, choices  []string
	// hasFile gives it a twin, key_file and VARIABLE_FILE, that names a file with the value.
	hasFile bool
	// whyNeeded makes it required wherever its table is read.
	whyNeeded string
	// types are the types of provider that have it; nil is all.
	types []string
	// field points at the field, or is the settings below the key.
	field any
	fill  func(scope)
}

// bind declares a setting whose variable is PORTNER_ and the key in capitals.
func bind[T any](key string, field *T, read func(scope, string) T, help string) setting {
	return setting{key: key, help: help, variables: []string{"PORTNER_" + strings.ToUpper(key)}, field: field, fill: func(s scope) { *field = read(s, key) }}
}

// nest declares a key with settings below it.
func nest(key, help string, below ...setting) setting {
	return setting{key: key, help: help, field: below, fill: func(s scope) {
		if entry := s.find(key); entry != nil {
			s.within(entry, keysOf(below)).read(below)
		}
	}}
}

func (d setting) env(names ...string) setting     { d.variables = names; return d }
func (d setting) yamlOnly() setting               { return d.env() }
func (d setting) orFile() setting                 { d.hasFile = true; return d }
func (d setting) byDefault(text string) setting   { d.fallback = text; return d }
func (d setting) oneOf(choices ...string) setting { d.choices = choices; return d }
func (d setting) needed(why string) setting       { d.whyNeeded = why; return d }
func (d setting) only(types ...string) setting    { d.types = types; return d }

// read reports what is missing, and then fills the fields in order.
func (s scope) read(settings []setting) {
	for _, d := range settings {
		if d.whyNeeded != "" {
			s.require(d.whyNeeded, d.key)
		}
	}
	for _, s.reading = range settings {
		s.reading.fill(s)
	}
}

func keysOf(settings []setting) (keys []string) {
	for _, d := range settings {
		if keys = append(keys, d.key); d.hasFile {
			keys = append(keys, d.key+"_file")
		}
	}
	return keys
}

// spelling is a variable, the key that it sets, and its twin if it has one.
type spelling struct{ variable, key, twin string }

func spellings() (all []spelling) {
	for _, d := range allSettings() {
		for _, name := range d.variables {
			if d.hasFile {
				all = append(all, spelling{name, d.key, name + "_FILE"}, spelling{name + "_FILE", d.key + "_file", name})
			} else {
				all = append(all, spelling{name, d.key, ""})
			}
		}
	}
	return all
}

// bothNames names a setting that the operator has not used under either.
func bothNames(key string) string {
	for _, d := range allSettings() {
		if d.key == key && len(d.variables) > 0 {
			return strings.Join(d.variables, " or ") + " (" + key + ")"
		}
	}
	return key
}
