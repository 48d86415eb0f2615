package inspect

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/portner/portner/session"
	"github.com/portner/portner/session/iron"
)

// People paste a cookie as their tools show it: as a header, as rows of a table, as JSON, or its value alone.

var (
	// namedPart finds name.1 and its value, whatever stands between them.
	namedPart = regexp.MustCompile(`([\w:-]+)\.(\d)(?:["']?\s*,\s*["']value)?["']?(?:\s*[=:]\s*|\s+)["']?([\w*.~-]+)`)
	// sealText is what a seal, or any part of one, is written in.
	sealText = regexp.MustCompile(`[\w*.~-]+`)
)

// asCookieHeader returns a header with each seal that the input has, whole or in parts.
// missing is set if some parts make no seal, and says which one they lack.
func asCookieHeader(input string) (header string, missing error) {
	seals, missing := joinNamed(input)
	unnamed := namedPart.ReplaceAllString(input, " ")
	var begun string
	for _, word := range sealText.FindAllString(unnamed, -1) {
		if strings.HasPrefix(word, iron.Prefix) {
			begun = word
		} else if begun != "" {
			begun += word
		}
		if strings.HasSuffix(begun, iron.Suffix) {
			seals, begun = append(seals, begun), ""
		} else if begun == "" && strings.HasSuffix(word, iron.Suffix) {
			missing = cmp.Or(missing, errors.New("this is not a whole seal: its start is missing; give all its parts in order, from the one whose name ends in .0"))
		}
	}
	if begun != "" {
		missing = cmp.Or(missing, errors.New("this is not a whole seal: its end is missing; if the cookie is in parts, give them all, in order"))
	}
	for _, seal := range seals {
		header += session.CookieName + "=" + seal + ";"
	}
	return header, missing
}

func joinNamed(input string) (seals []string, missing error) {
	cookies := map[string]map[int]string{}
	for _, match := range namedPart.FindAllStringSubmatch(input, -1) {
		name, value := match[1], match[3]
		if cookies[name] == nil {
			cookies[name] = map[int]string{}
		}
		number, _ := strconv.Atoi(match[2])
		cookies[name][number] = value
	}
	for _, name := range slices.Sorted(maps.Keys(cookies)) {
		seal, next := "", 0
		for ; !strings.HasSuffix(seal, iron.Suffix) && cookies[name][next] != ""; next++ {
			seal += cookies[name][next]
		}
		ours := slices.ContainsFunc(slices.Collect(maps.Values(cookies[name])), func(part string) bool { return strings.Contains(part, "*") || strings.HasSuffix(part, iron.Suffix) })
		if strings.HasSuffix(seal, iron.Suffix) {
			seals = append(seals, seal)
		} else if ours {
			missing = cmp.Or(missing, fmt.Errorf("this is not a whole seal: the part %s.%d is missing", name, next))
		}
	}
	return seals, missing
}
