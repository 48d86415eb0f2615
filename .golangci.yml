version: "2"
run:
  build-tags: [e2e]
linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, exhaustive, gocritic, gosec, nilerr, nolintlint, revive, unconvert, unparam, usestdlibvars]
  settings:
    nolintlint: {require-explanation: true, require-specific: true}
  exclusions:
    presets: [std-error-handling]
    rules:
      # These start programs and handle files that they have chosen themselves.
      - {path: '_test\.go$|internal/release/', linters: [gosec]}
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports: {local-prefixes: [github.com/portner/portner]}
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
