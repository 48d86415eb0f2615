// Package claims reads what providers say of a user. They disagree about types,
// so a value counts as text whether it came as a string, a number or a boolean.
package claims

import (
	"encoding/json"
	"fmt"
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
