#!/usr/bin/env bash
# unpack-debian.sh SUITE PACKAGE BINARY DEST: unpack a package of any Debian suite, with all that it
# needs, under DEST, and make DEST/BINARY run with that suite's own loader. Linux x86-64.
set -euo pipefail
[ $# -eq 4 ] || { echo "usage: $0 SUITE PACKAGE BINARY DEST" >&2; exit 2; }
suite=$1 package=$2 binary=$3 sys=$4
lib=$sys/usr/lib/x86_64-linux-gnu tmp=$sys.tmp
trap 'rm -rf "$tmp"' EXIT

# shellcheck disable=SC2016
find_mirror() { apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p; }
mirror=$(find_mirror)
[ -n "$mirror" ] || { apt-get update -qq; mirror=$(find_mirror); }
[ -n "$mirror" ] || { echo "no Debian mirror in apt's configuration"; exit 1; }
# A private apt state with nothing installed: it downloads all dependencies,
# checks signatures, and installs nothing.
mkdir -p "$tmp"/{lists/partial,cache/archives/partial,empty} "$sys"
: >"$tmp/status"
echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg target=Packages] $mirror $suite main" >"$tmp/sources.list"
apt=(apt-get -qq -o "Dir::Etc::SourceList=$tmp/sources.list" -o "Dir::Etc::SourceParts=$tmp/empty"
  -o "Dir::State::Lists=$tmp/lists" -o "Dir::State::status=$tmp/status"
  -o "Dir::State::extended_states=$tmp/extended_states" -o "Dir::Cache=$tmp/cache")
"${apt[@]}" update --error-on=any
"${apt[@]}" install -y --download-only --no-install-recommends "$package" patchelf
for deb in "$tmp"/cache/archives/*.deb; do dpkg -x "$deb" "$sys"; done
# An editor may re-execute its own binary, so `ld.so BINARY` is not enough;
# and LD_LIBRARY_PATH would leak into the language server. Patch the binary.
"$lib/ld-linux-x86-64.so.2" --library-path "$lib" "$sys/usr/bin/patchelf" \
  --set-interpreter "$lib/ld-linux-x86-64.so.2" --force-rpath --set-rpath "$lib" "$sys/$binary"
