#!/usr/bin/env bash
# get-environment.sh FOLDER: makes a Python environment there with PyTorch, JAX and the peers.
set -euo pipefail
folder=$1
pip() { "$folder/bin/python" -m pip install --quiet --disable-pip-version-check "$@"; }

if ! "$folder/bin/python" -c 'import torch' 2>/dev/null; then
  rm -rf "$folder"
  # PyPI's build for Linux brings gigabytes of CUDA, and conda-forge has one without.
  if command -v micromamba >/dev/null; then
    micromamba create --quiet --yes --prefix "$folder" --channel conda-forge python=3.11 pytorch-cpu pip >&2
  else
    python3 -m venv "$folder"
    pip torch
  fi
fi
pip --requirement "$(dirname "$0")/requirements.txt"
