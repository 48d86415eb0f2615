version: "3"

vars:
  GOLANGCI_LINT: v2.15.0
  DECLARE: npx tsc --project web/client --outDir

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
    # Go 1.26's detector can crash when two threads fire timers of one synctest bubble at once. It finds races on one thread too.
    cmd: go test -race -cpu 1 -timeout 20m ./...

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

  mutate:
    desc: Plant COUNT=60 small faults, drawn by SEED=1, and print those that no test catches
    cmd: >-
      go run ./internal/testkit/mutate -seed {{.SEED | default 1}} -count {{.COUNT | default 60}}
      ./internal/{lifecycle,ledger,adoption,rules,identity,apitoken} ./middleware

  lint:
    desc: Lint the Go and JavaScript, and check the types
    deps: [golangci-lint, npm]
    cmds:
      - .bin/golangci-lint run
      - go mod tidy -diff
      - npx eslint .
      - npx tsc
      - npx tsc --project examples/next
      - npx tsc --project examples/vite
      - rm -rf .bin/types && {{.DECLARE}} .bin/types && diff -r .bin/types web/client/types

  generate:
    desc: Write the settings reference and the JSON Schema from the declarations
    cmd: go test ./internal/config -run '^TestGeneratedFilesAreFresh$' -update

  types:
    desc: Write the npm package's type declarations
    deps: [npm]
    cmd: rm -rf web/client/types && {{.DECLARE}} web/client/types

  e2e:
    desc: Run the tests against independent software; installs it on Debian
    deps: [npm, debian]
    cmds:
      - go test -tags e2e -count 1 -timeout 30m ./e2e
      - npm run --prefix examples/next build
      - npm run --prefix examples/vite build
      - go build -o .bin/portner ./cmd/portner
      - node --test --test-concurrency 1 --test-timeout 600000 e2e/browser/*.test.js

  bench:
    desc: Measure against nginx, bare Echo, mod_auth_openidc and oauth2-proxy
    cmds:
      - bash e2e/install.sh bench
      - go test -run '^$' -bench . -benchmem ./bff ./session/... ./internal/ledger/...
      - go test -tags e2e -run '^$' -bench . -benchtime 1x -timeout 45m ./e2e

  package:
    desc: Build static archives and a container image in dist, with checksums
    cmds:
      - rm -rf dist
      - go run ./cmd/portner/internal/release dist {{.CLI_ARGS}}

  golangci-lint:
    internal: true
    status: ['go version -m .bin/golangci-lint | grep -q "golangci-lint/v2.{{.GOLANGCI_LINT}}"']
    cmd: GOBIN={{.ROOT_DIR}}/.bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@{{.GOLANGCI_LINT}}

  npm:
    internal: true
    cmds:
      - test node_modules/.package-lock.json -nt package-lock.json || npm ci
      - for: [next, vite]
        task: example
        vars: {EXAMPLE: "{{.ITEM}}"}

  example:
    internal: true
    dir: examples/{{.EXAMPLE}}
    status:
      - test node_modules/.package-lock.json -nt package-lock.json
      # An example has a copy of the package, which a change leaves behind.
      - diff -r -x tsconfig.json -x '*.tgz' -x node_modules ../../web/client node_modules/portner-client
    cmd: npm ci

  debian:
    internal: true
    cmd: bash e2e/install.sh
