#!/usr/bin/env bash
# get-helix.sh DEST: install Debian 13's Helix under DEST only. Idempotent. Linux x86-64.
# The last line of stdout is the executable; progress goes to stderr.
set -euo pipefail
[ $# -eq 1 ] || { echo "usage: $0 DEST" >&2; exit 2; }
mkdir -p "$1"
sys=$(cd "$1" && pwd)/helix/sys
exe=$sys/usr/bin/hx

if ! "$exe" --version >/dev/null 2>&1; then
  rm -rf "$sys"
  "$(dirname "$0")/unpack-debian.sh" trixie hx usr/bin/hx "$sys" >&2
fi
"$exe" --version >&2
echo "$exe"
