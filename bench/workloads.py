"""Seeded programs and data, from sparse to dense, that the benchmarks of `run` share."""

from __future__ import annotations

import csv
import itertools
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from common import ROOT

Row = Sequence[object]

COUSINS = """
peer(X,X) :- person(X).
peer(X,Y) :- parent(X,P), peer(P,Q), parent(Y,Q).
cousin(Y) :- peer(299,Y).
output cousin(_).
"""


@dataclass(frozen=True)
class Workload:
    name: str
    program: str
    # By `name/arity`. A row has one more cell than the arity if it has a value.
    tables: dict[str, list[Row]]

    def write_tables(self, folder: Path) -> list[str]:
        """Saves the data as CSV, and gives the arguments that name it."""
        arguments = []
        for predicate, rows in self.tables.items():
            path = folder / f"{predicate.replace('/', '-')}.csv"
            with path.open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
            arguments.append(f"{predicate}={path}")
        return arguments

    def facts(self, aggregator: str) -> str:
        """The same data as Dyna."""
        lines = []
        for predicate, rows in self.tables.items():
            name, arity = predicate.split("/")
            for row in rows:
                keys, value = row[: int(arity)], row[int(arity) :]
                item = f"{name}({','.join(map(str, keys))})" if keys else name
                lines.append(f"{item} {aggregator} {value[0]}.\n" if value else f"{item}.\n")
        return "".join(lines)


def example(name: str) -> str:
    return (ROOT / "examples" / f"{name}.dyna").read_text(encoding="utf-8")


def weighted(keys: Iterable[Row], rng: random.Random, scale: float = 1) -> list[Row]:
    return [(*key, round(rng.uniform(0.05, 1) * scale, 7)) for key in keys]


def zipf(names: Sequence[str], count: int, rng: random.Random) -> list[str]:
    return rng.choices(names, weights=[1 / rank for rank in range(1, len(names) + 1)], k=count)


def parsing(name: str, binary: Iterable[Row], lexicon: Iterable[Row], sentence: Sequence[str]) -> Workload:
    rng = random.Random(1)
    tables: dict[str, list[Row]] = {
        "rule/3": weighted(binary, rng, 0.1),
        "rule/2": weighted(lexicon, rng),
        "token/3": [(word, at, at + 1) for at, word in enumerate(sentence)],
        "length/1": [(len(sentence),)],
    }
    return Workload(name, example("cky"), tables)


def sparse_grammar(symbols: int = 3000, productions: int = 9000, words: int = 20) -> Workload:
    """As in a treebank, a few symbols are in most productions."""
    rng = random.Random(2)
    names = ["s", *(f"n{number}" for number in range(1, symbols))]
    vocabulary = [f"w{number}" for number in range(200)]
    binary = sorted(set(zip(*(zipf(names, productions, rng) for _ in range(3)), strict=True)))
    lexicon = sorted({(tag, word) for word in vocabulary for tag in zipf(names[:60], 2, rng)})
    return parsing("sparse grammar", binary, lexicon, rng.choices(vocabulary, k=words))


def dense_grammar(symbols: int = 16, words: int = 22) -> Workload:
    names = ["s", *(f"n{number}" for number in range(1, symbols))]
    sentence = [f"w{number}" for number in range(words)]
    return parsing("dense grammar", itertools.product(names, repeat=3), itertools.product(names, sentence), sentence)


def hmm(name: str, states: int, successors: int, observed: int, steps: int) -> Workload:
    """At each step so many of 30 words have a weight."""
    rng, words = random.Random(3), range(30)
    moves = [(state, to) for state in range(states) for to in rng.sample(range(states), successors)]
    tables: dict[str, list[Row]] = {
        "start/1": weighted(((state,) for state in range(states)), rng),
        "trans/2": weighted(moves, rng, 2 / successors),
        "emit/2": weighted(itertools.product(range(states), words), rng, 2),
        "obs/2": weighted(
            ((at, word) for at in range(steps) for word in rng.sample(words, observed)), rng, 2 / observed
        ),
        "n/0": [(steps,)],
    }
    return Workload(name, example("forward"), tables)


def roads(side: int) -> list[Row]:
    """A square grid with a road each way between neighbours. Its corner is `home`."""
    rng, rows = random.Random(4), []
    place = {(x, y): f"p{x}_{y}" if x or y else "home" for x in range(side) for y in range(side)}
    for (x, y), name in place.items():
        neighbours = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
        rows += [(name, place[other], rng.randint(1, 99)) for other in neighbours if other in place]
    return list(rows)


def road_grid(side: int = 30) -> Workload:
    return Workload("road grid", example("shortest-path"), {"road/2": roads(side)})


def forest(families: int = 30, size: int = 300) -> Workload:
    rng = random.Random(5)
    people = range(families * size)
    parents: list[Row] = [(one, one - one % size + rng.randrange(one % size)) for one in people if one % size]
    return Workload("forest", COUSINS, {"person/1": [(one,) for one in people], "parent/2": parents})
