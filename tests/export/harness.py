"""Exports a program, and holds what its module computes against `dyna-lsp run`."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
SERVER = os.environ.get("DYNA_LSP", str(ROOT / "target/debug/dyna-lsp"))

Array = NDArray[np.float64]
Solve = Callable[..., dict[str, Any]]


def dyna(text: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([SERVER, *arguments, "-"], input=text, capture_output=True, encoding="utf-8", check=False)


def export(text: str, *flags: str) -> str:
    done = dyna(text, "export", "--to", "python", *flags)
    assert done.returncode == 0, done.stderr
    return done.stdout


def load(source: str, *, numba: bool = False) -> Solve:
    """Without Numba every index is checked, and nothing has to be compiled."""
    module: dict[str, Any] = {"__name__": "exported"}
    if numba:
        exec(source, module)
        assert all(hasattr(own, "py_func") for name, own in module.items() if name.startswith("_compute"))
    else:
        with mock.patch.dict(sys.modules, {"numba": None}):
            exec(source, module)
    solve: Solve = module["solve"]
    return solve


def draw(text: str, size: int, holes: float, seed: int) -> dict[str, Array]:
    """Inputs of the shapes on the program's `% data:` line. `holes` is the share that has no value."""
    random = np.random.default_rng(seed)

    def count(expression: str) -> int:
        return int(eval(expression.replace("2N", "2*N"), {"N": size}))

    inputs = {}
    for part in re.findall(r"^% data: (.*)", text, re.MULTILINE)[0].split(";"):
        name, sizes, kind = re.findall(r"^\s*(\w+)(?:\((.*?)\))?\s*(.*?)\s*$", part)[0]
        shape = [count(axis) for axis in sizes.split(",") if axis]
        if kind.startswith("="):
            values = np.full(shape, count(kind[1:]))
        elif kind.startswith("<"):
            values = random.integers(0, count(kind[1:].replace("upper", "")), shape)
        elif "true" in kind:
            values = np.ones(shape)
        else:
            values = random.integers(-9 if "signed" in kind else 1, 10, shape)
        array = np.array(values, dtype=np.float64)
        if "upper" in kind:
            array[np.tril_indices(shape[0], 0, shape[1])] = np.nan
        if shape:
            array[random.random(shape) < holes] = np.nan
        inputs[name] = array
    return inputs


def facts(inputs: Mapping[str, Any]) -> str:
    lines = []
    for name, array in inputs.items():
        for keys, value in np.ndenumerate(np.asarray(array, dtype=np.float64)):
            if not np.isnan(value):
                lines.append(f"{item(name, keys)} = {value}.\n")
    return "".join(lines)


def item(name: str, keys: tuple[int, ...]) -> str:
    return f"{name}({','.join(map(str, keys))})" if keys else name


def run(text: str, inputs: Mapping[str, Any], *flags: str) -> dict[str, float]:
    done = dyna(f"{text}\n{facts(inputs)}", "run", "--json", *flags)
    assert done.returncode == 0, done.stderr
    return {found["item"]: float(found["value"]) for found in json.loads(done.stdout)["items"]}


def items(outputs: Mapping[str, Any]) -> dict[str, float]:
    cells = ((name, cell) for name, array in outputs.items() for cell in np.ndenumerate(array))
    return {item(name, keys): float(value) for name, (keys, value) in cells if not np.isnan(value)}


def assert_same(found: Mapping[str, float], expected: Mapping[str, float]) -> None:
    assert found.keys() == expected.keys(), sorted(found.keys() ^ expected.keys())
    np.testing.assert_allclose([found[key] for key in expected], list(expected.values()), rtol=1e-9, atol=1e-9)


def assert_as_run(text: str, *, numba: bool = False, **inputs: Any) -> None:
    expected = run(text, inputs)
    assert expected, "the case derives nothing"
    assert_same(items(load(export(text), numba=numba)(**inputs)), expected)
