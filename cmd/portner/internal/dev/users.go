package dev

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/standin"
)

const usersShape = "expected users such as ann: {name: Ann, groups: [admin]}"

// readUsers keeps the file's order. It returns none for no file.
func readUsers(path string) (users []standin.User, _ error) {
	if path == "" {
		return nil, nil
	}
	text, err := os.ReadFile(path) //nolint:gosec // The developer has named it.
	if err != nil {
		return nil, fmt.Errorf("--users: %w", err)
	}
	var document yaml.Node
	if err := yaml.Unmarshal(text, &document); err != nil {
		return nil, fmt.Errorf("%s: %s", path, strings.TrimPrefix(err.Error(), "yaml: "))
	}
	if len(document.Content) == 0 || document.Content[0].Kind != yaml.MappingNode || len(document.Content[0].Content) == 0 {
		return nil, fmt.Errorf("%s: %s", path, usersShape)
	}
	for pair := range slices.Chunk(document.Content[0].Content, 2) {
		key, claims := pair[0], standin.Object{}
		if pair[1].Decode(&claims) != nil {
			return nil, fmt.Errorf("%s:%d: %s: %s", path, key.Line, key.Value, usersShape)
		}
		if slices.ContainsFunc(users, func(other standin.User) bool { return other.ID == key.Value }) {
			return nil, fmt.Errorf("%s:%d: %s is there twice; keep one", path, key.Line, key.Value)
		}
		user, err := standin.UserOf(key.Value, claims)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %s: %w", path, key.Line, key.Value, err)
		}
		users = append(users, user)
	}
	return users, nil
}

// defaultUsers are ann, who has what every rule requires, and bob, who has only what the provider's login does.
func defaultUsers(site *config.Site, p config.Provider) []standin.User {
	everything := []map[string][]string{p.Require}
	for _, rule := range site.Rules {
		everything = append(everything, rule.Require)
	}
	return []standin.User{meeting("ann", "Ann", everything), meeting("bob", "Bob", everything[:1])}
}

// meeting gives a user the first value of each claim that is required.
func meeting(id, name string, required []map[string][]string) standin.User {
	values := map[string][]string{}
	for _, claims := range required {
		for claim, anyOf := range claims {
			if !slices.ContainsFunc(anyOf, func(value string) bool { return slices.Contains(values[claim], value) }) {
				values[claim] = append(values[claim], anyOf[0])
			}
		}
	}
	subject, claims := id, standin.Object{"name": name, "email": id + "@example.org", "email_verified": true}
	for _, claim := range slices.Sorted(maps.Keys(values)) {
		switch own := values[claim]; {
		case standin.IsProtocolClaim(claim):
		case claim == "sub":
			subject = own[0]
		case claim == "email":
			claims[claim] = strings.Replace(own[0], "*@", id+"@", 1)
		case len(own) > 1 && claims[claim] == nil || strings.HasSuffix(claim, "groups") || strings.HasSuffix(claim, "roles"):
			claims[claim] = own
		case own[0] == "true" || own[0] == "false":
			claims[claim] = own[0] == "true"
		default:
			claims[claim] = own[0]
		}
	}
	user, _ := standin.UserOf(subject, claims) // These claims are all fit.
	user.ID, user.Label = id, id
	return user
}
