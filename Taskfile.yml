version: "3"

vars:
  GOLANGCI_LINT: v2.15.0
  DECLARE: npx tsc --noEmit false --declaration --emitDeclarationOnly --outDir .bin/types

env:
  NEXT_TELEMETRY_DISABLED: "1"

tasks:
  demo:
    desc: Try three logins against stand-ins
    cmd: go run ./cmd/portner demo {{.CLI_ARGS}}

  build:
    desc: Build ./portner
    cmd: CGO_ENABLED=0 go build -trimpath ./cmd/portner

  test:
    desc: Run the tests that need only Go, with the race detector
    cmd: go test -race ./...

  fuzz:
    desc: Fuzz each parser for ten seconds
    cmd: |
      for file in $(git grep -l '^func Fuzz' -- '*_test.go'); do
        for target in $(grep -o '^func Fuzz[A-Za-z]*' "$file" | cut -c6-); do
          go test "./$(dirname "$file")" -run '^$' -fuzz "^$target\$" -fuzztime 10s
        done
      done

  simulate:
    desc: Play random histories against the model, for FOR=10m or as long as told
    cmd: go test ./bff -run '^TestSimulation$' -v -timeout 0 -simulate {{.FOR | default "10m"}}

  lint:
    desc: Lint the Go and JavaScript, and check the types
    deps: [golangci-lint, npm]
    cmds:
      - .bin/golangci-lint run
      - go mod tidy -diff
      - npx eslint .
      - npx tsc
      - npx tsc --project examples/next
      - "{{.DECLARE}} && diff .bin/types/client.d.ts examples/next/lib/client.d.ts"

  generate:
    desc: Write the settings reference and the JSON Schema from the declarations
    cmd: go test ./internal/config -run '^TestGeneratedFilesAreFresh$' -update

  types:
    desc: Write the example's copy of the browser client's types
    deps: [npm]
    cmd: "{{.DECLARE}} && cp .bin/types/client.d.ts examples/next/lib/"

  e2e:
    desc: Run the tests against independent software; installs it on Debian
    deps: [npm, debian]
    cmds:
      - go test -tags e2e -count 1 -timeout 30m ./e2e
      - npm run --prefix examples/next build
      - go build -o .bin/portner ./cmd/portner
      - node --test --test-concurrency 1 e2e/browser/*.test.js

  bench:
    desc: Measure against nginx, bare Echo, mod_auth_openidc and oauth2-proxy; the last must be on PATH
    cmds:
      - bash e2e/install.sh bench
      - go test -run '^$' -bench . -benchmem ./bff ./session/... ./internal/ledger/...
      - go test -tags e2e -run '^$' -bench . -benchtime 1x -timeout 30m ./e2e

  package:
    desc: Build static archives and a container image in dist, with checksums
    cmds:
      - rm -rf dist
      - go run ./cmd/portner/internal/release dist

  golangci-lint:
    internal: true
    status: ['go version -m .bin/golangci-lint | grep -q "golangci-lint/v2.{{.GOLANGCI_LINT}}"']
    cmd: GOBIN={{.ROOT_DIR}}/.bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@{{.GOLANGCI_LINT}}

  npm:
    internal: true
    status:
      - test node_modules/.package-lock.json -nt package-lock.json
      - test examples/next/node_modules/.package-lock.json -nt examples/next/package-lock.json
    cmds:
      - npm ci
      - npm ci --prefix examples/next

  debian:
    internal: true
    cmd: bash e2e/install.sh
