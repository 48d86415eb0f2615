#!/usr/bin/env bash
# Installs the programs that the end-to-end tests run. Usage: install.sh [bench]
set -euo pipefail
conda=$(cd "$(dirname "$0")/.." && pwd)/.bin/conda
PATH=$PATH:/usr/sbin:$conda/bin

# Debian has none of these.
from_conda=()
command -v traefik >/dev/null || from_conda+=(traefik=3.7.1)
command -v geckodriver >/dev/null || from_conda+=(geckodriver=0.37.1)
[ "${1:-}" != bench ] || command -v oauth2-proxy >/dev/null || from_conda+=(oauth2-proxy=7.15.1)
if [ ${#from_conda[@]} -gt 0 ]; then
  if ! command -v micromamba >/dev/null; then
    echo "Put these on PATH, or install micromamba, which fetches them from conda-forge: ${from_conda[*]}" >&2
    exit 1
  fi
  verb=create
  [ ! -d "$conda/conda-meta" ] || verb=install
  micromamba $verb --quiet --yes --prefix "$conda" --channel conda-forge "${from_conda[@]}"
fi

missing=()
for pair in chromium:chromium xmlsec1:xmlsec1 redis-server:redis-server nginx:nginx-light \
  skopeo:skopeo umoci:umoci systemd-analyze:systemd \
  firefox-esr:firefox-esr WebKitWebDriver:webkit2gtk-driver Xvfb:xvfb \
  varnishd:varnish caddy:caddy sqlite3:sqlite3; do
  command -v "${pair%:*}" >/dev/null || missing+=("${pair#*:}")
done
# The systemd unit reloads with this.
[ -x /bin/kill ] || missing+=(procps)
# Left to itself, apt would choose MySQL's dbconfig for Glewlwyd.
command -v glewlwyd >/dev/null || missing+=(glewlwyd dbconfig-sqlite3)
/usr/bin/python3 -c 'import oauth2_provider' 2>/dev/null || missing+=(python3-django-oauth-toolkit)
if [ "${1:-}" = bench ]; then
  command -v wrk >/dev/null || missing+=(wrk)
  # Unlike apache2, apache2-bin brings no service.
  [ -e /usr/lib/apache2/modules/mod_auth_openidc.so ] || missing+=(apache2-bin libapache2-mod-auth-openidc)
fi
[ ${#missing[@]} -gt 0 ] || exit 0

if ! command -v apt-get >/dev/null; then
  echo "Install what Debian calls: ${missing[*]}" >&2
  exit 1
fi
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)

# Debian starts the servers that it installs, now and at each boot, most on every
# address. The tests start their own, on loopback.
new_services=()
for service in redis-server nginx varnish varnishncsa glewlwyd; do
  [ -e "/etc/init.d/$service" ] || new_services+=("$service")
done
new_units=() # Caddy has no init script.
command -v caddy >/dev/null || new_units+=(caddy.service)
policy=/usr/sbin/policy-rc.d
own_policy=()
clean_up() {
  "${as_root[@]}" rm -f "${own_policy[@]}"
  for service in "${new_services[@]}"; do
    [ ! -e "/etc/init.d/$service" ] || "${as_root[@]}" update-rc.d "$service" disable
  done
  for unit in "${new_units[@]}"; do
    "${as_root[@]}" rm -f "/etc/systemd/system/multi-user.target.wants/$unit"
  done
}
trap clean_up EXIT
if [ ! -e $policy ]; then
  own_policy=("$policy")
  printf '#!/bin/sh\nexit 101\n' | "${as_root[@]}" tee $policy >/dev/null
  "${as_root[@]}" chmod +x $policy
fi

"${as_root[@]}" apt-get update
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "${missing[@]}"
