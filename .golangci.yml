version: "2"
run:
  build-tags: [e2e]
linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, exhaustive, gocritic, gosec, nilerr, nolintlint, revive, unconvert, unparam, usestdlibvars]
  settings:
    # Imports point down the floors of docs/architecture.md. Each rule holds for a floor and all below it.
    depguard:
      rules:
        floor-5:
          files: ["$all", "!${base-path}/cmd/**", "!$test"]
          deny:
            - {pkg: github.com/portner/portner/cmd}
        floor-4:
          files: ["$all", "!${base-path}/{cmd,bff}/**", "!$test"]
          deny:
            - {pkg: github.com/portner/portner/bff}
            - {pkg: github.com/portner/portner/internal/pool}
        middleware:
          files: ["${base-path}/{middleware,web}/**", "!$test"]
          deny:
            - {pkg: github.com/portner/portner/api}
        floor-3:
          files: ["${base-path}/{internal,session,providers}/**", "!$test"]
          deny:
            - {pkg: github.com/portner/portner/api}
            - {pkg: github.com/portner/portner/web}
            - {pkg: github.com/portner/portner/middleware}
            - {pkg: github.com/labstack/echo}
        lifecycle:
          files: ["${base-path}/internal/lifecycle/**", "${base-path}/middleware/**", "!$test"]
          deny:
            - {pkg: github.com/portner/portner/internal/adoption}
        floor-2:
          files: ["**/internal/{cached,claims,cms,config,digest,dpop,logs,outside,requested,server,telemetry,texts,tracing}/**", "${base-path}/{session,providers}/**", "**/internal/{headers,identity,ledger,rules,seal}/**", "!$test"]
          deny:
            - {pkg: github.com/portner/portner/internal/lifecycle}
            - {pkg: github.com/portner/portner/internal/adoption}
        floor-1:
          files: ["**/internal/{cached,claims,cms,config,digest,dpop,logs,outside,requested,server,telemetry,texts,tracing}/**", "!$test"]
          deny:
            - {pkg: github.com/portner/portner/session}
            - {pkg: github.com/portner/portner/providers}
            - {pkg: github.com/portner/portner/internal/ledger}
            - {pkg: github.com/portner/portner/internal/seal}
        testkit:
          files: ["$all", "!**/internal/{testkit,demo,dev}/**", "!${base-path}/e2e/**", "!$test"]
          deny:
            - {pkg: github.com/portner/portner/internal/testkit}
    nolintlint: {require-explanation: true, require-specific: true}
  exclusions:
    presets: [std-error-handling]
    rules:
      # These play a browser, start programs, and handle files of their own choosing.
      - {path: '_test\.go$|/(journey|mutate|release)/', linters: [gosec]}
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports: {local-prefixes: [github.com/portner/portner]}
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
