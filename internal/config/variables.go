package config

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

const configVariable, servicePrefix = "PORTNER_CONFIG", "PORTNER_SERVICE_"

// InitSecretVariable is for `portner init` alone, but may still be exported when the site is served.
const InitSecretVariable = "PORTNER_CLIENT_SECRET"

// Kubernetes sets these for any Service whose name starts with "portner".
var kubernetesVariable = regexp.MustCompile(`_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT|PORT_\d+_(TCP|UDP)(_PROTO|_PORT|_ADDR)?)$`)

func (l *loader) readVariables(environ []string, envFiles []string) {
	l.variables = map[string]*node{}
	for _, path := range envFiles {
		if path == "" {
			continue
		}
		if text, err := readText(path); err != nil {
			l.unreadable(path, err)
		} else {
			l.overlay(parseEnvFile(path, text, &l.problems))
		}
	}
	for _, pair := range environ {
		name, value, _ := strings.Cut(pair, "=")
		if value = unquote(value); value != "" {
			l.variables[name] = &node{name: name, text: value}
		}
	}
}

// overlay puts a file's variables over the earlier files'. A value also replaces
// its _FILE twin, and the other way round. An empty one unsets its own name.
func (l *loader) overlay(later map[string]*node) {
	for _, s := range spellings() {
		if n := later[s.variable]; n != nil && !n.blank() && s.twin != "" {
			delete(l.variables, s.twin)
		}
	}
	maps.Copy(l.variables, later)
	maps.DeleteFunc(l.variables, func(_ string, n *node) bool { return n.blank() })
}

// unquote removes quotes that `docker run --env-file` passes on as they are.
func unquote(value string) string {
	value = strings.TrimSpace(value)
	if last := len(value) - 1; last > 0 && value[0] == value[last] && strings.ContainsAny(value[:1], `"'`) {
		return strings.TrimSpace(value[1:last])
	}
	return value
}

// variable returns a variable, which from then on counts as known.
func (l *loader) variable(name string) *node {
	l.used[name] = true
	n := l.variables[name]
	if n != nil && n.problemIfUsed != "" {
		l.problems.at(n, "%s", n.problemIfUsed)
	}
	return n
}

// variableLayer gives the variables the shape of the YAML file.
func (l *loader) variableLayer() *node {
	layer, services := newMapping(), newMapping()
	layer.set("services", services)
	known := []string{configVariable}
	for _, s := range spellings() {
		known = append(known, s.variable)
		switch n, other := l.variable(s.variable), layer.fields[s.key]; {
		case n == nil:
		case other == nil:
			layer.set(s.key, n)
		case other.text != n.text:
			l.problems.at(other, "%s is another name for it, and has another value; keep one", n.name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(l.variables)) {
		service, key, isService := splitServiceVariable(name)
		switch n := l.variables[name]; {
		case isService:
			if services.fields[service] == nil {
				services.set(service, &node{name: name, place: n.place, fields: map[string]*node{}})
			}
			services.fields[service].set(key, l.variable(name))
		case l.used[name] || name == InitSecretVariable || !strings.HasPrefix(strings.ToUpper(name), "PORTNER_"):
		case kubernetesVariable.MatchString(name) && l.variables["KUBERNETES_SERVICE_HOST"] != nil:
		case strings.HasPrefix(name, "PORTNER_SERVICE"):
			l.problems.at(n, "unknown variable; did you mean %s<NAME>_URL?", servicePrefix)
		default:
			l.problems.at(n, "unknown variable; did you mean %s?", nearestName(name, known))
		}
	}
	return layer
}

// checkInitSecret warns whoever tries to change a client's secret with that variable.
func (l *loader) checkInitSecret(sites []*Site) {
	n := l.variables[InitSecretVariable]
	if n == nil || l.used[n.name] {
		return
	}
	for _, site := range sites {
		if slices.ContainsFunc(site.Providers, func(p Provider) bool { return p.ClientSecret == n.text }) {
			return
		}
	}
	l.warnings.at(n, "only `portner init` reads it; the secret in use is the provider's client_secret or client_secret_file")
}

func splitServiceVariable(name string) (service, key string, ok bool) {
	rest, ok := strings.CutPrefix(name, servicePrefix)
	for _, key := range keysOf(new(Service).settings()) {
		if service, found := strings.CutSuffix(rest, "_"+strings.ToUpper(key)); ok && found {
			return strings.ReplaceAll(strings.ToLower(service), "_", "-"), key, true
		}
	}
	return "", "", false
}
