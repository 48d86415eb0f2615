// Package docs lets the binary carry a file of the manual. It is not part of the Go API.
package docs

import _ "embed"

// Schema is the JSON Schema of the settings, which `portner init` writes for editors.
//
//go:embed portner.schema.json
var Schema string
