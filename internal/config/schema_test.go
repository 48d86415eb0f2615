package config

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/portner/portner/internal/testkit/journey"
)

type object = map[string]any

var markdownLink = regexp.MustCompile(`\[([^\]]+)\]\([^)]+\)`)

func ref(name string) object      { return object{"$ref": "#/definitions/" + name} }
func anyOf(schemas ...any) object { return object{"anyOf": schemas} }
func mapOf(values object) object {
	return object{"type": []string{"object", "null"}, "additionalProperties": values}
}

// schemaText requires next to nothing, since a variable or the top of the file may have what an entry lacks.
func schemaText(t *testing.T) string {
	t.Helper()
	root := mappingSchema(allSettings())
	site := mappingSchema(siteSettings())
	// A site's keys stand at the top of the file too, and are described there.
	for key := range site["properties"].(object) {
		site["properties"].(object)[key] = object{"$ref": "#/properties/" + key}
	}
	root["properties"].(object)["sites"] = object{
		"description": "Several sites. Each inherits what it does not set", "type": "array", "minItems": 1, "items": site,
	}
	root["$schema"], root["title"] = "http://json-schema.org/draft-07/schema#", "Portner's settings"
	root["definitions"] = object{
		"variable": object{"type": "string", "pattern": `\$\{[^}]+\}`},
		"unset":    object{"enum": []any{"", nil}},
		"value":    object{"type": []string{"string", "number", "boolean", "null"}},
		"list":     anyOf(object{"type": "array", "items": ref("value")}, ref("value")),
		"flag":     orVariable(object{"type": "boolean"}, object{"enum": []int{0, 1}}, object{"type": "string", "pattern": "^([Tt]rue|TRUE|[Ff]alse|FALSE|[Yy](es|ES)?|[Nn][oO]?|[Oo](n|N|ff|FF)|0|1)$"}),
		"duration": orVariable(object{"const": 0}, object{"type": "string", "pattern": "^(0|([0-9.]+ *([nuµmNUM]?[sS]|[mhMH]) *)+)$"}),
	}
	text, err := json.MarshalIndent(root, "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	return string(text) + "\n"
}

func orVariable(schemas ...any) object {
	return anyOf(append(schemas, ref("variable"), ref("unset"))...)
}

func mappingSchema(settings []setting) object {
	properties := object{}
	for _, d := range settings {
		property := valueSchema(d)
		if property["$ref"] != nil {
			property = object{"allOf": []any{property}} // Draft 7 ignores what stands beside a $ref.
		}
		property["description"] = markdownLink.ReplaceAllString(meaning(d), "$1")
		if value := defaultOf(d); value != nil {
			property["default"] = value
		}
		properties[d.key] = property
		if d.hasFile {
			properties[d.key+"_file"] = object{"type": []string{"string", "null"}, "description": "The path of a file that has " + code(d.key)}
		}
	}
	return object{"type": "object", "properties": properties, "additionalProperties": false}
}

func valueSchema(d setting) object {
	switch {
	case d.choices != nil:
		return orVariable(object{"enum": d.choices})
	case d.key == "unilogin_test_institutions": // A map that is written as a list.
		return ref("list")
	}
	switch field := d.field.(type) {
	case *bool:
		return ref("flag")
	case *time.Duration:
		return ref("duration")
	case *[]string, *[]netip.Prefix:
		return ref("list")
	case *[]App:
		return entriesSchema(mappingSchema(new(App).settings()))
	case *map[string]string, *[]Header:
		return mapOf(ref("value"))
	case *map[string][]string:
		return mapOf(ref("list"))
	case []setting:
		return mappingSchema(field)
	case *map[string]Service:
		return entriesSchema(anyOf(mappingSchema(new(Service).settings()), object{"type": "string"}))
	case *[]Rule:
		return orVariable(object{"type": "array", "items": mappingSchema(new(Rule).settings())})
	case *[]Provider:
		return entriesSchema(providerSchema())
	}
	return ref("value")
}

func entriesSchema(entry object) object {
	entries := mapOf(entry)
	entries["propertyNames"] = object{"pattern": identifier.String()}
	return orVariable(entries)
}

// providerSchema describes each key once, and then narrows the keys by type.
func providerSchema() object {
	settings := new(Provider).settings()
	var byType []any
	for _, kind := range settings[0].choices {
		byType = append(byType, object{
			"if":   object{"properties": object{"type": object{"const": kind}}},
			"then": object{"propertyNames": object{"enum": keysOf((&Provider{Type: kind}).settingsOfType())}},
		})
	}
	schema := mappingSchema(settings)
	schema["required"], schema["allOf"] = []string{"type", "client_id"}, byType
	return schema
}

func schemaValidator(t *testing.T) func(text string) error {
	t.Helper()
	schema, err := jsonschema.NewCompiler().Compile(schemaPath)
	if err != nil {
		t.Fatal(err)
	}
	return func(text string) error {
		var document any
		if err := yaml.Unmarshal([]byte(text), &document); err != nil {
			return err
		}
		return schema.Validate(document)
	}
}

func TestTheSchemaAcceptsWhatLoads(t *testing.T) {
	validate := schemaValidator(t)
	for _, example := range append(yamlExamples(t), readDoc(t, "testdata/format-1.yaml"),
		"access_log: ${A}\nlanguage: ${A}\nidle_timeout: ${A}\ntrusted_proxies: ${A}\nproviders: {a: {type: '${A}', client_id: c}}",
		"admin_token_file: a\nbrowser_session: yes\nservices: {a: 'https://a.test'}\nsites: [{idle_timeout: '', providers: ''}]",
	) {
		if err := validate(example); err != nil {
			t.Errorf("%s\n%v", example, err)
		}
	}
}

func TestTheSchemaRefusesMistakes(t *testing.T) {
	validate := schemaValidator(t)
	for text, names := range map[string]string{
		"sesion_secret: x":                                                    "sesion_secret",
		"upstream_file: x":                                                    "upstream_file",
		"rules: [{path: /, access: open}]":                                    "access",
		"access_log: maybe":                                                   "access_log",
		"idle_timeout: 30":                                                    "idle_timeout",
		"sites: [{upstraem: x}]":                                              "upstraem",
		"sites: [{listen: ':1'}]":                                             "listen",
		"services: {a: {require_logon: on}}":                                  "require_logon",
		"providers: {a: {type: oidc, client_id: c, scope: x}}":                "scope",
		"providers: {a: {type: oauth2, client_id: c, tenants: [any]}}":        "tenants",
		"providers: {a: {type: oidc, client_id: c, accept_bearer: {aud: x}}}": "aud",
	} {
		journey.Contains(t, strings.ToLower(fmt.Sprint(validate(text))), names)
	}
}
