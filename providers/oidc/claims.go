package oidc

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/providers"
)

// Claims is a JSON object from a provider. They disagree about types, so a
// claim is read as text whether it came as a string, a number or a boolean.
type Claims map[string]any

// find tries the whole name first, and then lets its dots reach into objects.
func (c Claims) find(name string) (value any, present bool) {
	value, present = c[name]
	for i := 0; !present && i < len(name); i++ {
		if name[i] != '.' {
			continue
		}
		if object, ok := c[name[:i]].(map[string]any); ok {
			value, present = Claims(object).find(name[i+1:])
		}
	}
	return value, present
}

func (c Claims) has(name string) bool {
	_, present := c.find(name)
	return present
}

// Text returns a claim, or "" if it is absent or not a single value.
func (c Claims) Text(name string) string {
	value, _ := c.find(name)
	return text(value)
}

func text(value any) string {
	switch value := value.(type) {
	case string:
		return value
	case json.Number:
		return value.String()
	case bool:
		return strconv.FormatBool(value)
	}
	return ""
}

// Values returns a claim as a list.
func (c Claims) Values(name string) []string {
	value, _ := c.find(name)
	list, isList := value.([]any)
	if !isList && value != nil {
		list = []any{value}
	}
	values := make([]string, len(list))
	for i, item := range list {
		values[i] = text(item)
	}
	return values
}

// seconds reads a lifetime, and caps it at a year so that it cannot overflow.
func (c Claims) seconds(name string) (time.Duration, bool) {
	seconds, err := strconv.ParseFloat(strings.TrimSpace(c.Text(name)), 64)
	if err != nil || !(seconds >= 0) {
		return 0, false
	}
	return time.Duration(min(seconds, year.Seconds()) * float64(time.Second)), true
}

const year = 365 * 24 * time.Hour

// over returns c with the claims of weaker that it lacks.
func (c Claims) over(weaker Claims) Claims {
	merged := Claims{}
	maps.Copy(merged, weaker)
	maps.Copy(merged, c)
	return merged
}

// meet refuses claims that lack any of the required values.
func (c Claims) meet(required map[string][]string) error {
	for _, name := range slices.Sorted(maps.Keys(required)) {
		allowed := required[name]
		if !slices.ContainsFunc(c.Values(name), func(value string) bool { return allows(allowed, value) }) {
			return &providers.Refusal{Reason: "claim " + name}
		}
	}
	return nil
}

func allows(allowed []string, value string) bool {
	return slices.ContainsFunc(allowed, func(candidate string) bool {
		flag, isFlag := config.Bool(candidate) // The operator may have written "yes".
		return candidate == value || isFlag && strconv.FormatBool(flag) == value
	})
}

func (c Claims) identity(subject string) providers.Identity {
	return providers.Identity{
		Subject:  subject,
		Name:     cmp.Or(c.Text("name"), strings.TrimSpace(c.Text("given_name")+" "+c.Text("family_name"))),
		Username: cmp.Or(c.Text("preferred_username"), c.Text("username")),
		Email:    c.Text("email"),
	}
}
