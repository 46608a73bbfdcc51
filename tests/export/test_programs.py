"""The export of each test program gives the values of `run`, before and after optimizing."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
from harness import ROOT, assert_same, draw, export, items, load, run

FOLDERS = ["textbook", "published", "recurrences", "variations"]
# Between them they have every kind of loop. Compiling the rest would take minutes.
COMPILED = ["cky", "knapsack", "one-source", "all-lengths", "rising-triples", "mixture"]
# The size, and the share of holes.
CASES = [(4, 0.0), (5, 0.2), (3, 0.5), (1, 0.0)]


def programs() -> dict[str, str]:
    paths = [path for folder in FOLDERS for path in sorted((ROOT / "tests/programs" / folder).glob("*.dyna"))]
    texts = {path.stem: path.read_text(encoding="utf-8") for path in paths}
    for line in Path(__file__).with_name("shapes.txt").read_text(encoding="utf-8").splitlines()[1:]:
        name, shapes = line.split(": ")
        texts[name] += f"% data: {shapes}\n"
    return texts


def has_negative_key(outputs: dict[str, float]) -> bool:
    return any("-" in item for item in outputs)


class Programs(unittest.TestCase):
    sources: dict[tuple[str, str], str]

    @classmethod
    def setUpClass(cls) -> None:
        cls.sources = {}
        for name, text in programs().items():
            cls.sources[name, "written"] = export(text)
            cls.sources[name, "optimized"] = export(text, "--optimize")

    def check(self, name: str, text: str, *, numba: bool) -> None:
        solvers = {form: load(self.sources[name, form], numba=numba) for form in ["written", "optimized"]}
        derived = 0
        for seed, (size, holes) in enumerate(CASES):
            inputs = draw(text, size, holes, seed)
            scalars = [key for key, value in inputs.items() if value.ndim == 0]
            for absent in [None, *scalars] if seed == 0 else [None]:
                given = {key: np.nan if key == absent else value for key, value in inputs.items()}
                expected = run(text, given)
                derived += len(expected)
                for form, solve in solvers.items():
                    with self.subTest(name, form=form, size=size, holes=holes, absent=absent):
                        if has_negative_key(expected):
                            self.assertRaisesRegex(ValueError, "negative key", solve, **given)
                        else:
                            assert_same(items(solve(**given)), expected)
        self.assertGreater(derived, 0, name)

    def test_with_numpy_alone(self) -> None:
        for name, text in programs().items():
            with self.subTest(name):
                self.check(name, text, numba=False)

    def test_with_numba(self) -> None:
        for name in COMPILED:
            self.check(name, programs()[name], numba=True)

    def test_logarithms(self) -> None:
        for name, text in programs().items():
            inputs = {key: np.abs(value) for key, value in draw(text, 4, 0.1, 0).items()}
            with self.subTest(name):
                expected = run(text, inputs)
                solve = load(export(text, "--log"))
                if has_negative_key(expected) or any(value < 0 for value in expected.values()):
                    self.assertRaisesRegex((ValueError, ArithmeticError), "negative", solve, **inputs)
                else:
                    assert_same(items(solve(**inputs)), run(text, inputs, "--log"))

    def test_ruff_finds_nothing(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for (name, form), source in self.sources.items():
                Path(folder, f"{name.replace('-', '_')}_{form}.py").write_text(source, encoding="utf-8")
            command = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", folder]
            done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
