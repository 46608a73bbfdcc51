"""Models at real sizes, against the libraries that people run them with.

Times are processor times, the least of several turns. Ours is of a whole process that optimizes the program, reads its
data and runs. A peer's is of its call alone.
"""

from __future__ import annotations

import argparse
import itertools
import json
import math
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import parasail
from Bio import Align
from Bio.Align import substitution_matrices
from dtaidistance import dtw
from hmmlearn.hmm import CategoricalHMM
from scipy import sparse

from common import ROOT, SERVER, milliseconds, table, usage

MODELS = ROOT / "tests/programs/models"
LETTERS = "ARNDCQEGHILKMFPSTWYV"
BLOSUM = substitution_matrices.load("BLOSUM62")  # type: ignore[no-untyped-call]
OPEN, EXTEND = 11, 1
TAGS, WORDS = 45, 500


@dataclass(frozen=True)
class Ours:
    values: list[Any]
    seconds: float
    megabytes: float


@dataclass(frozen=True)
class Bench:
    folder: Path
    turns: int

    def ours(self, program: Path, *arguments: Path | str) -> Ours:
        seconds, memory, output = min(usage([SERVER, "run", program, "--json", *arguments]) for _ in range(self.turns))
        return Ours([item["value"] for item in json.loads(output)["items"]], seconds, memory / 1e6)

    def peer(self, call: Callable[[], Any]) -> tuple[Any, float]:
        times = []
        for _ in range(self.turns):
            started = time.process_time()
            result = call()
            times.append(time.process_time() - started)
        return result, min(times)

    def text(self, name: str, text: str) -> Path:
        (self.folder / name).write_text(text, encoding="utf-8")
        return self.folder / name

    def array(self, name: str, values: Any) -> Path:
        np.save(self.folder / name, values)
        return self.folder / f"{name}.npy"

    def fasta(self, name: str, sequences: Iterable[str]) -> Path:
        return self.text(f"{name}.fasta", "".join(f">s{at}\n{letters}\n" for at, letters in enumerate(sequences)))

    def scoring(self, **sizes: int) -> list[str]:
        matrix = self.text("BLOSUM62", str(BLOSUM))
        return [f"blosum={matrix}", *settings(open=OPEN, extend=EXTEND, **sizes)]


Row = Sequence[str]
Arguments = list[Path | str]


def settings(**values: int) -> list[str]:
    return [f"--set={name}={value}" for name, value in values.items()]


def row(job: str, ours: Ours, peer: str, seconds: float) -> Row:
    times = [milliseconds(ours.seconds), f"{ours.megabytes:.0f} MB", peer, milliseconds(seconds)]
    return [job, *times, f"{ours.seconds / seconds:.2f}"]


def relatives(length: int, seed: int) -> tuple[str, str]:
    """A random protein, and one with a third of its letters changed and a few short stretches moved."""
    random = np.random.default_rng(seed)
    first = random.choice(list(LETTERS), length)
    second = np.where(random.random(length) < 1 / 3, random.choice(list(LETTERS), length), first)
    for start in range(0, length - 200, 200):
        second[start : start + 200] = np.roll(second[start : start + 200], random.integers(-5, 6))
    return "".join(first), "".join(second)


def aligner(mode: str) -> Any:
    return Align.PairwiseAligner(  # type: ignore[no-untyped-call]
        mode=mode, substitution_matrix=BLOSUM, open_gap_score=-OPEN, extend_gap_score=-EXTEND
    )


def alignment(bench: Bench) -> Iterator[Row]:
    x, y = relatives(20_000, 0)
    data: Arguments = [bench.fasta("x", [x]), bench.fasta("y", [y]), *bench.scoring(n=len(x), m=len(y)), "--optimize"]
    for mode, kernel in [("global", parasail.nw_scan_32), ("local", parasail.sw_scan_32)]:
        program, job = MODELS / f"{mode}-alignment.dyna", f"{mode} alignment, 20,000 letters"
        ours = bench.ours(program, *data)
        score, seconds = bench.peer(partial(aligner(mode).score, x, y))
        result, vector_seconds = bench.peer(partial(kernel, x, y, OPEN, EXTEND, parasail.blosum62))
        assert ours.values == [score] == [result.score]
        yield row(job, ours, "Biopython", seconds)
        yield row(job, ours, "parasail, 32 bits", vector_seconds)
        yield row(f"{job}, `--best`", bench.ours(program, *data, "--best", "score"), "the score alone", ours.seconds)


def band(bench: Bench) -> Iterator[Row]:
    x, y = relatives(30_000, 1)
    data: Arguments = [bench.fasta("x", [x]), bench.fasta("y", [y]), *bench.scoring(n=len(x), m=len(y), w=100)]
    ours = bench.ours(MODELS / "banded-alignment.dyna", *data)
    result, seconds = bench.peer(lambda: parasail.nw_banded(x, y, OPEN, EXTEND, 100, parasail.blosum62))
    assert ours.values == [result.score]
    yield row("a band of 100, 30,000 letters", ours, "parasail, banded", seconds)


def pairs(bench: Bench) -> Iterator[Row]:
    lengths = np.random.default_rng(2).integers(200, 400, 200)
    sequences = [relatives(length, seed)[0] for seed, length in enumerate(lengths)]
    data: Arguments = [bench.fasta("seq", sequences), bench.array("len", lengths), *bench.scoring(count=len(sequences))]
    ours, score = bench.ours(MODELS / "all-pairs.dyna", *data), aligner("global").score
    scores, seconds = bench.peer(lambda: [score(x, y) for x, y in itertools.combinations(sequences, 2)])
    kernel = partial(parasail.nw_scan_32, open=OPEN, extend=EXTEND, matrix=parasail.blosum62)
    _, vector_seconds = bench.peer(lambda: [kernel(x, y).score for x, y in itertools.combinations(sequences, 2)])
    assert ours.values == scores
    yield row("all pairs of 200 proteins", ours, "Biopython", seconds)
    yield row("all pairs of 200 proteins", ours, "parasail, 32 bits", vector_seconds)


def tags(bench: Bench) -> Iterator[Row]:
    random, model = np.random.default_rng(3), CategoricalHMM(TAGS, n_features=WORDS)
    model.startprob_ = random.dirichlet(np.ones(TAGS))
    model.transmat_ = random.dirichlet(np.ones(TAGS), TAGS)
    model.emissionprob_ = random.dirichlet(np.ones(WORDS), TAGS)
    words = random.integers(0, WORDS, (1000, 100))
    lengths = [words.shape[1]] * len(words)
    arrays = {"start": model.startprob_, "trans": model.transmat_, "emit": model.emissionprob_}
    data = [bench.array(name, np.log(values)) for name, values in arrays.items()]
    data += [bench.array("word", words), bench.array("len", lengths)]
    ours = bench.ours(MODELS / "viterbi.dyna", *data)
    (_, best), seconds = bench.peer(lambda: model.decode(words.reshape(-1, 1), lengths))
    assert ours.values == best.tolist()
    rules = (MODELS / "viterbi.dyna").read_text(encoding="utf-8").replace("output tag(_,_)", "output best(_)")
    scores = "\n".join(line for line in rules.splitlines() if "$key" not in line)
    yield row("Viterbi tags of 100,000 words", ours, "hmmlearn", seconds)
    alone = bench.ours(bench.text("scores.dyna", scores), *data)
    yield row("Viterbi tags of 100,000 words", ours, "the scores alone", alone.seconds)


def warping(bench: Bench) -> Iterator[Row]:
    x, y = np.random.default_rng(4).normal(size=(2, 10_000)).cumsum(axis=1)
    data = [bench.array("x", x), bench.array("y", y)]
    ours = bench.ours(MODELS / "time-warping.dyna", *data, *settings(n=len(x), m=len(y)))
    distance, seconds = bench.peer(lambda: dtw.distance_fast(x, y, use_pruning=False))
    assert math.isclose(ours.values[0], distance, rel_tol=1e-9)
    yield row("time warping, 10,000 samples", ours, "dtaidistance", seconds)


def loading(bench: Bench) -> Iterator[Row]:
    random, count = np.random.default_rng(5), 3_000_000
    rows = list(
        zip(np.arange(count) // 10, np.arange(count) * 7919 % 300_007, random.integers(1, 99, count), strict=True)
    )
    program = bench.text("total.dyna", "total += km(_,_).\ninput km(_,_).\noutput total.\n")
    csv = bench.text("km.csv", "from,to,value\n" + "".join(f"{a},{b},{km}\n" for a, b, km in rows))
    facts = bench.text("roads.dyna", "".join(f"km({a},{b})={km}.\n" for a, b, km in rows))
    ours, database = bench.ours(program, csv), duckdb.connect(config={"threads": 1})
    query = f"create or replace table road as from '{csv}'; select sum(value) from road"
    total, seconds = bench.peer(lambda: database.execute(query).fetchall()[0][0])
    assert ours.values == [total]
    yield row("loading 3 million rows of CSV", ours, "DuckDB, one thread", seconds)
    yield row("loading 3 million facts", bench.ours(program, facts), "the same as CSV", ours.seconds)


def pagerank(bench: Bench) -> Iterator[Row]:
    pages, damping = 100_000, 0.85
    # Most links go to a few pages, as on the web.
    targets = (pages * np.random.default_rng(6).random(10 * pages) ** 3).astype(int)
    links = np.unique(np.stack([np.arange(10 * pages) // 10, targets], axis=1), axis=0)
    csv = bench.text("link.csv", "from,to\n" + "".join(f"{source},{target}\n" for source, target in links))
    ours = bench.ours(MODELS / "pagerank.dyna", csv, f"--set=n={pages}", f"--set=damping={damping}")

    def power_iteration() -> Any:
        sources, ends = np.loadtxt(csv, dtype=int, delimiter=",", skiprows=1).T
        walk = sparse.csr_array((damping / np.bincount(sources)[sources], (ends, sources)), shape=(pages, pages))
        old, ranks = np.zeros(pages), np.full(pages, 1 / pages)
        while np.abs(ranks / np.maximum(old, 1e-300) - 1).max() > 1e-12:
            old, ranks = ranks, walk @ ranks + (1 - damping) / pages
        return ranks

    ranks, seconds = bench.peer(power_iteration)
    assert np.allclose(ours.values, ranks, rtol=1e-9, atol=0)
    yield row("PageRank of a million links, from CSV", ours, "SciPy", seconds)


JOBS = {job.__name__: job for job in [alignment, band, pairs, tags, warping, loading, pagerank]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(JOBS), help=", ".join(JOBS))
    parser.add_argument("--turns", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.turns)
        rows = [row for name in arguments.names for row in JOBS[name](bench)]
    table(["job", "`run`", "its memory", "against", "its time", "ratio"], rows)


if __name__ == "__main__":
    main()
