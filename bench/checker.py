"""How often `verify` misses a difference, and how often a rewrite goes out unchecked."""

from __future__ import annotations

import argparse
import json
import random
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from common import SERVER, optimize, table
from small import SEMIRINGS, Program, Semiring, differ, every_input, mutate, random_program


def verdict(first: Program, second: Program) -> str:
    with tempfile.NamedTemporaryFile("w", suffix=".dyna", encoding="utf-8") as reference:
        reference.write(str(first))
        reference.flush()
        command = [str(SERVER), "verify", reference.name, "-", "--json"]
        done = subprocess.run(command, input=str(second), capture_output=True, encoding="utf-8", check=False)
    return str(json.loads(done.stdout)["verdict"])


def measure(semiring: Semiring, mutants: int, rewrites: int, seed: int) -> list[object]:
    rng, inputs = random.Random(seed), every_input(semiring)
    verdicts, checks = Counter[str](), Counter[str]()
    while verdicts.total() < mutants:
        program = random_program(rng, semiring)
        mutant = mutate(rng, program)
        if mutant != program and differ(program, mutant, inputs):
            found = verdict(program, mutant)
            verdicts[found] += 1
            if found == "same":
                print(f"missed:\n{program}against\n{mutant}", file=sys.stderr)
    while checks.total() < rewrites:
        program = random_program(rng, semiring)
        if check := optimize(str(program))[0]["check"]:
            checks[check["verdict"]] += 1
    name = f"`{semiring.aggregator}` with `{semiring.product}`"
    return [name, mutants, verdicts["same"], verdicts["undecided"], rewrites, checks["undecided"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mutants", type=int, default=1200, help="for each semiring")
    parser.add_argument("--rewrites", type=int, default=300, help="for each semiring")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        each = partial(measure, mutants=options.mutants, rewrites=options.rewrites, seed=options.seed)
        rows = list(pool.map(each, SEMIRINGS))
    table(["semiring", "mutants", "called same", "undecided", "rewrites", "not checked"], rows)


if __name__ == "__main__":
    main()
