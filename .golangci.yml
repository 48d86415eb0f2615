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
      # These play a browser, start programs, and handle files of their own choosing.
      - {path: '_test\.go$|internal/(journey|release)/', linters: [gosec]}
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports: {local-prefixes: [github.com/portner/portner]}
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
