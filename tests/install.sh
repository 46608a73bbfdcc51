#!/usr/bin/env bash
# From outside the checkout, installs the last commit with `cargo install --git`, then the
# packages that `cargo package` builds, and has each binary do the main job.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export CARGO_TARGET_DIR=$root/target/install CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=false

does_the_job() {
  "$1/bin/dyna-lsp" optimize - <"$root/examples/cky.dyna" 2>/dev/null | "$1/bin/dyna-lsp" check --max-degree 5 - |
    grep --fixed-strings -- '-: degree 5;'
}

cargo install --quiet --debug --locked --git "file://$root" --root from-git dyna-lsp
does_the_job from-git

cargo package --quiet --workspace --exclude dyna-testing --exclude dyna-python --allow-dirty --no-verify \
  --manifest-path "$root/Cargo.toml" --target-dir packaged
patches=()
for package in packaged/package/*.crate; do
  tar -xzf "$package"
  folder=$(basename "$package" .crate)
  [[ $folder == dyna-lsp-* ]] || patches+=(--config "patch.crates-io.${folder%-*}.path='$scratch/$folder'")
done
cargo install --quiet --debug --path dyna-lsp-* --root from-package "${patches[@]}"
does_the_job from-package

echo 'install: 2 passed, 0 failed'
