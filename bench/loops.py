"""Dense recurrences: `run` and the exported Python against plain loops in C, and how `run` scales.

Times are processor times, the least of several turns. Those of `run` and of C are of the whole process,
with the reading of the data. That of Python is of a call to `solve`, once Numba has compiled it.
"""

from __future__ import annotations

import argparse
import json
import math
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from common import ROOT, SERVER, milliseconds, table, usage

FOLDER = ROOT / "bench/loops"
Inputs = dict[str, Any]


def edit_distance(random: np.random.Generator, share: float) -> Inputs:
    n = round(5000 * share ** (1 / 2))
    return {"n": n, "x": random.integers(0, 4, n), "y": random.integers(0, 4, n), "cost": 1 - np.eye(4)}


def matrix_chain(random: np.random.Generator, share: float) -> Inputs:
    n = round(1000 * share ** (1 / 3))
    return {"n": n, "p": random.integers(1, 100, n + 1)}


def viterbi(random: np.random.Generator, share: float) -> Inputs:
    n, weights = round(10_000 * share), np.log(random.dirichlet(np.ones(100), 101)).round(6)
    emit = np.log(random.dirichlet(np.ones(20), 100)).round(6)
    return {"n": n, "start": weights[0], "move": weights[1:], "emit": emit, "seen": random.integers(0, 20, n)}


def knapsack(random: np.random.Generator, share: float) -> Inputs:
    n = round(1000 * share)
    return {"n": n, "capacity": 20_000, "weight": random.integers(1, 1000, n), "value": random.integers(1, 100, n)}


def cky(random: np.random.Generator, share: float) -> Inputs:
    n = round(40 * share ** (1 / 2.3))
    lexical, rule = random.random((30, 10)).round(6), (random.random((30, 30, 30)) / 450).round(9)
    return {"n": n, "word": random.integers(0, 10, n), "lexical": lexical, "rule": rule}


# Each makes the inputs for about this share of the full work.
WORKLOADS: dict[str, Callable[[np.random.Generator, float], Inputs]] = {
    "edit-distance": edit_distance,
    "matrix-chain": matrix_chain,
    "viterbi": viterbi,
    "knapsack": knapsack,
    "cky": cky,
}


@dataclass(frozen=True)
class Measure:
    output: str
    seconds: float
    megabytes: float


def measure(command: Sequence[Path | str], turns: int) -> Measure:
    seconds, memory, output = min(usage(command) for _ in range(turns))
    return Measure(output, seconds, memory / 1e6)


def with_run(name: str, inputs: Inputs, scratch: Path, turns: int) -> Measure:
    with (scratch / "data.dyna").open("w", encoding="utf-8") as data:
        for predicate, array in inputs.items():
            for keys, value in np.ndenumerate(array):
                arguments = f"({','.join(map(str, keys))})" if keys else ""
                data.write(f"{predicate}{arguments} = {value}.\n")
    return measure([SERVER, "run", FOLDER / f"{name}.dyna", scratch / "data.dyna", "--json", "--stats"], turns)


def with_c(name: str, inputs: Inputs, scratch: Path, turns: int) -> Measure:
    cells = [np.append(np.size(array), array) for array in inputs.values()]
    np.concatenate(cells, dtype=np.float64).tofile(scratch / "data.bin")
    return measure([scratch / "plain", name, scratch / "data.bin"], turns)


def with_numba(name: str, inputs: Inputs, turns: int) -> tuple[float, float]:
    """The answer, and the seconds."""
    module: dict[str, Any] = {"__name__": "exported"}
    exec(subprocess.check_output([SERVER, "export", "--to", "python", FOLDER / f"{name}.dyna"]), module)
    answer, times = module["solve"](**inputs)["answer"], []
    for _ in range(turns):
        started = time.process_time()
        module["solve"](**inputs)
        times.append(time.process_time() - started)
    return answer, min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(WORKLOADS), help=", ".join(WORKLOADS))
    parser.add_argument("--turns", type=int, default=5)
    arguments = parser.parse_args()
    speeds, sizes, ratios = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        scratch, turns = Path(folder), arguments.turns
        subprocess.run(["cc", "-O2", FOLDER / "plain.c", "-o", scratch / "plain", "-lm"], check=True)
        for name in arguments.names:
            inputs, tenth = (WORKLOADS[name](np.random.default_rng(0), share) for share in [1, 0.1])
            c, run = with_c(name, inputs, scratch, turns), with_run(name, inputs, scratch, turns)
            small, (answer, numba) = with_run(name, tenth, scratch, turns), with_numba(name, inputs, turns)
            results, small_results = json.loads(run.output), json.loads(small.output)
            for found in [results["items"][0]["value"], answer]:
                assert math.isclose(found, float(c.output), rel_tol=1e-9), (name, found, c.output)
            ratios.append(run.seconds / c.seconds)
            times = [milliseconds(seconds) for seconds in [c.seconds, run.seconds, numba]]
            speeds.append([name, *times[:2], f"{ratios[-1]:.2f}", times[2], f"{numba / c.seconds:.2f}"])
            firings = results["stats"]["firings"]
            growth = [firings / small_results["stats"]["firings"], run.seconds / small.seconds]
            memory = [f"{own.megabytes:.0f} MB" for own in [c, run]]
            sizes.append([name, *memory, f"{firings:,}", *(f"{factor:.1f}" for factor in growth)])
    table(["workload", "C", "`run`", "÷ C", "Numba", "÷ C"], speeds)
    print(f"The geometric mean of `run` ÷ C is {statistics.geometric_mean(ratios):.2f}.\n")
    table(["workload", "memory of C", "of `run`", "firings", "÷ those of a smaller input", "time ÷ its time"], sizes)


if __name__ == "__main__":
    main()
