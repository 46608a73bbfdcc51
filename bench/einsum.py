"""Single rules against opt_einsum, which solves the fold-only case."""

from __future__ import annotations

import argparse
import math
import multiprocessing
import random
import re
import time
from collections.abc import Sequence
from statistics import geometric_mean, median

import opt_einsum

from common import milliseconds, optimize, programs, table

Factors = Sequence[Sequence[str]]
# The variables of each rule of a folding.
Folding = list[set[str]]
METHODS = ("greedy", "dp")


def variables(text: str) -> list[str]:
    return re.findall(r"\bV\d+\b", text)


def ours(text: str) -> tuple[Folding, float]:
    answer, seconds = optimize(text)
    statements = re.sub(r"%.*", "", answer["program"]).split(".")
    return [set(variables(statement)) for statement in statements if "+=" in statement], seconds


def theirs(factors: Factors, head: Sequence[str], sizes: dict[str, int], method: str) -> tuple[Folding, float]:
    letters = {name: opt_einsum.get_symbol(number) for number, name in enumerate(sizes)}
    spelled = ["".join(letters[name] for name in names) for names in (*factors, head)]
    shapes = [tuple(sizes[name] for name in factor) for factor in factors]
    started = time.perf_counter()
    path, _ = opt_einsum.contract_path(
        f"{','.join(spelled[:-1])}->{spelled[-1]}", *shapes, shapes=True, optimize=method
    )
    seconds = time.perf_counter() - started
    operands, folding = [set(factor) for factor in factors], []
    for step in path:
        joined = set().union(*(operands.pop(index) for index in sorted(step, reverse=True)))
        folding.append(joined)
        operands.append(joined & set(head).union(*operands))
    return folding, seconds


def degree_and_time(folding: Folding, seconds: float) -> list[object]:
    return [max(map(len, folding)), milliseconds(seconds)]


def wide_rules(limit: float) -> None:
    rows = []
    for program in programs("wide"):
        factors = [variables(arguments) for arguments in re.findall(r"w\((V.*?)\)", program.text)]
        sizes = dict.fromkeys(variables(program.text), 100)
        row = [program.name, *degree_and_time(*ours(program.text))]
        for method in METHODS:
            with multiprocessing.Pool(1) as pool:
                try:
                    row += degree_and_time(*pool.apply_async(theirs, (factors, [], sizes, method)).get(limit))
                except multiprocessing.TimeoutError:
                    row += ["", f"over {limit:.0f} s"]
        rows.append(row)
    table(["rule", *(column for name in ("dyna-lsp", *METHODS) for column in (f"{name}: degree", "time"))], rows)


def random_rule(rng: random.Random) -> tuple[Factors, list[str], dict[str, int], str]:
    count = rng.randint(3, 10)
    names = [f"V{number}" for number in range(rng.randint(3, count + 3))]
    factors = [rng.sample(names, rng.randint(1, 3)) for _ in range(count)]
    sizes = {name: rng.choice([2, 3, 5, 10, 30, 100]) for factor in factors for name in factor}
    head = rng.sample(list(sizes), rng.randint(0, min(2, len(sizes))))
    items = [f"f{number}({','.join(factor)})" for number, factor in enumerate(factors)]
    magnitudes = ", ".join(f"{name.lower()} = {size}" for name, size in sizes.items())
    text = f"%@ size {'; '.join(items).lower()}; {magnitudes}.\nt({','.join(head)}) += {' * '.join(items)}.\n"
    return factors, head, sizes, text


def sized_rules(count: int, seed: int) -> None:
    rng = random.Random(seed)
    runs: dict[str, list[tuple[int, float]]] = {name: [] for name in ("dyna-lsp", *METHODS)}
    for _ in range(count):
        factors, head, sizes, text = random_rule(rng)
        for name, own in runs.items():
            folding, seconds = theirs(factors, head, sizes, name) if name in METHODS else ours(text)
            own.append((sum(math.prod(sizes[variable] for variable in rule) for rule in folding), seconds))
    rows = []
    for name, own in runs.items():
        ratios = [cost / reference for (cost, _), (reference, _) in zip(own, runs["dyna-lsp"], strict=True)]
        counts = [
            sum(ratio < 1 for ratio in ratios),
            sum(ratio == 1 for ratio in ratios),
            sum(ratio > 1 for ratio in ratios),
        ]
        rows.append(
            [name, *counts, f"{geometric_mean(ratios):.2f}×", milliseconds(median(seconds for _, seconds in own))]
        )
    table(["method", "cheaper", "equal", "dearer", "cost, geometric mean", "median time"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rules", type=int, default=200)
    parser.add_argument("--time-limit", type=float, default=20, help="seconds for opt_einsum on one wide rule")
    options = parser.parse_args()
    wide_rules(options.time_limit)
    sized_rules(options.rules, options.seed)


if __name__ == "__main__":
    main()
