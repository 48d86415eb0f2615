#!/usr/bin/env bash
# Installs the programs that the end-to-end tests and the benchmark run.
set -euo pipefail
PATH=$PATH:/usr/sbin

missing=()
for pair in chromium:chromium xmlsec1:xmlsec1 redis-server:redis-server nginx:nginx-light wrk:wrk; do
  command -v "${pair%:*}" >/dev/null || missing+=("${pair#*:}")
done
/usr/bin/python3 -c 'import oauth2_provider' 2>/dev/null || missing+=(python3-django-oauth-toolkit)
[ ${#missing[@]} -gt 0 ] || exit 0

if ! command -v apt-get >/dev/null; then
  echo "Install what Debian calls: ${missing[*]}" >&2
  exit 1
fi
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)
"${as_root[@]}" apt-get update
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "${missing[@]}"
