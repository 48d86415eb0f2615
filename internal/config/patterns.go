package config

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// The one pattern in a rule's path is *, a whole segment. What routers and
// proxies have in its place is recognised here, to say how to write it.

var (
	// foreignPattern finds :id, user-:id, $id, [id], {id}, <id>, (group), %s, ... and regular expressions.
	// It spares Special:Search, C++ and Mercury_(planet).
	foreignPattern = regexp.MustCompile(`(^|[-_.@]):\w|^[$(]|\$$|[\[\]{}<>|^\\*?]|\.\+|\)\+|^(\+|\.\.\.|%[sdv]?)$`)
	// catchAll is one for all that follows.
	catchAll = regexp.MustCompile(`^(\*\*+|\*\w+|\$|\(?\.[*+]\)?\$?|\.\.\.|:\w+([*+]|\(\.[*+]\))|\[+\.\.\.\w*\]+|\{(\*+\w*|\w*\.\.\.|\w+:(path|\.[*+]))\}|<path:\w+>)$`)
	// openEnd is a name with an anchor after it, or with "and all that follows".
	openEnd = regexp.MustCompile(`^([\w-]+)(\$|\*+|\.[*+]\$?|\(\.[*+]\)\$?)$`)
	// routeGroup is a Next.js folder that is no part of the URL.
	routeGroup = regexp.MustCompile(`^\([\w-]+\)$`)
)

func isForeignPattern(segment string) bool {
	return segment != "*" && foreignPattern.MatchString(segment)
}

func hasPartialStar(path string) bool {
	return slices.ContainsFunc(strings.Split(path, "/"), func(segment string) bool { return segment != "*" && strings.Contains(segment, "*") })
}

// checkForPattern notes a path that looks like a pattern. It must still load, and be matched as text:
// taken for a pattern, it could outweigh a stricter rule.
func checkForPattern(s scope, key, path string) {
	if slices.ContainsFunc(strings.Split(path, "/"), isForeignPattern) {
		s.unprotected.at(s.find(key), "%q is matched letter for letter, and not as a pattern; %s. If you mean these very characters, percent-encode them", path, patternAdvice(path))
	}
}

// patternAdvice gives the nearest spelling that holds.
func patternAdvice(written string) string {
	const general = "a path covers what is below it, and * is one whole segment"
	path := strings.NewReplacer("[^/]", "[x]", `\/`, "/", "/?$", "", "(/.*)?", "", "(/|$)", "").Replace(strings.TrimLeft(written, "~^ "))
	segments := strings.Split(strings.Trim(path, "/"), "/")
	if !slices.ContainsFunc(strings.Split(written, "/"), isForeignPattern) || strings.ContainsAny(path, "#;") || strings.Contains(path, "//") {
		return general
	}
	var right string
	for i, segment := range segments {
		switch last := i == len(segments)-1; {
		case routeGroup.MatchString(segment), last && catchAll.MatchString(segment):
		case last && openEnd.MatchString(segment):
			right += "/" + openEnd.ReplaceAllString(segment, "$1")
		case strings.Contains(segment, "|"):
			return "write a rule for each alternative, since " + general
		case isForeignPattern(segment):
			right += "/*"
		default:
			right += "/" + segment
		}
	}
	return fmt.Sprintf("write %s, since %s", cmp.Or(right, "/"), general)
}
