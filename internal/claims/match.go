package claims

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/portner/portner/internal/config"
)

// Match reports whether a claim has a value that the operator wrote.
func Match(claims map[string]any, name, written string) bool {
	items := Items(claims, name)
	switch name {
	case Email:
		return slices.ContainsFunc(items, func(address string) bool { return matchesAddress(address, written) })
	case "scope", "scp": // RFC 6749, section 3.3: words with spaces between.
		held, wanted := strings.Fields(strings.Join(items, " ")), strings.Fields(written)
		return len(wanted) > 0 && !slices.ContainsFunc(wanted, func(word string) bool { return !slices.Contains(held, word) })
	}
	flag, isFlag := config.Bool(written) // The operator may have written true as "yes".
	return slices.Contains(items, written) || isFlag && slices.Contains(items, strconv.FormatBool(flag))
}

// ToMatch returns all the claims that Match and Items read for the named ones.
func ToMatch(names ...string) []string {
	if slices.Contains(names, Email) {
		return append(slices.Clip(names), EmailVerified)
	}
	return names
}

// Items returns what a claim says that the user has: its value, those of a list, or the keys of an object.
// Anyone can type in another's address, so an email that is said to be unverified has none.
func Items(claims map[string]any, name string) []string {
	if name == Email && hasUnverifiedEmail(claims) {
		return nil
	}
	value, _ := Find(claims, name)
	object, isObject := value.(map[string]any)
	if !isObject {
		return Values(value)
	}
	// {"admin": false} says that the user is none.
	return slices.DeleteFunc(slices.Sorted(maps.Keys(object)), func(key string) bool { return object[key] == nil || object[key] == false })
}

func hasUnverifiedEmail(claims map[string]any) bool {
	verified, said := config.Bool(Text(claims[EmailVerified]))
	return said && !verified
}

func matchesAddress(address, written string) bool {
	domain, anyName := strings.CutPrefix(written, "*@")
	if !anyName {
		return lowerASCII(address) == lowerASCII(written)
	}
	name, own, _ := strings.Cut(address, "@") // At the first, so that a@evil.test@shop.example has no domain of ours.
	return name != "" && domain != "" && lowerASCII(own) == lowerASCII(domain)
}

// lowerASCII leaves other letters alone. To strings.ToLower, the Kelvin sign is a k.
func lowerASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if r < utf8.RuneSelf {
			return unicode.ToLower(r)
		}
		return r
	}, text)
}
