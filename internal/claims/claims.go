// Package claims reads what providers say of a user. They disagree about types,
// so a value counts as text whether it came as a string, a number or a boolean.
package claims

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"

	"github.com/portner/portner/internal/config"
)

// An address, and whether the provider has seen that it is the user's.
const (
	Email         = "email"
	EmailVerified = "email_verified"
)

// Find tries the whole name first, and then lets its dots reach into objects.
func Find(claims map[string]any, name string) (value any, present bool) {
	value, present = claims[name]
	for i := 0; !present && i < len(name); i++ {
		if name[i] != '.' {
			continue
		}
		if object, ok := claims[name[:i]].(map[string]any); ok {
			value, present = Find(object, name[i+1:])
		}
	}
	return value, present
}

// Text returns "" for what is not a single value.
func Text(value any) string {
	switch value.(type) {
	case string, json.Number, bool, int, int64:
		return fmt.Sprint(value)
	}
	return ""
}

// Values returns a list as texts, and a single value as a list of one.
func Values(value any) (values []string) {
	switch value := value.(type) {
	case nil:
	case []string:
		return value
	case []any:
		for _, item := range value {
			values = append(values, Text(item))
		}
	default:
		return []string{Text(value)}
	}
	return values
}

// Match reports whether a claim has a value that the operator wrote, who may have written true as "yes".
// Anyone can type in another's address, so an email that is said to be unverified matches nothing.
func Match(claims map[string]any, name, written string) bool {
	if verified, said := config.Bool(Text(claims[EmailVerified])); name == Email && said && !verified {
		return false
	}
	value, _ := Find(claims, name)
	values := Values(value)
	flag, isFlag := config.Bool(written)
	return slices.Contains(values, written) || isFlag && slices.Contains(values, strconv.FormatBool(flag))
}

// ToMatch returns all the claims that Match reads for the named ones.
func ToMatch(names ...string) []string {
	if slices.Contains(names, Email) {
		return append(slices.Clip(names), EmailVerified)
	}
	return names
}
