"""The Python package on models that people train, against their libraries.

Times are processor times on one core, the least of several turns, in which ours and the peer's alternate.
"""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import torch

import dyna_lsp
import gradient_jobs
import model_jobs as jobs
from common import milliseconds, table

Row = list[str]
TINY_CALLS = 2000
JOBS: list[tuple[str, str, str, Callable[[], jobs.Job]]] = [
    ("CRF, 32 × 300 words, 45 tags", "pytorch-crf", "0.33", lambda: jobs.crf(32, 300, 45)),
    ("semi-Markov CRF, 100 words, 8 long, 10 labels", "torch-struct", "1", lambda: jobs.semi_markov(100, 8, 10)),
    ("PCFG, 4 × 25 words, 30 + 60 symbols", "torch-struct", "1", lambda: jobs.pcfg(4, 25, 30, 60)),
    ("dependency marginals, 8 × 50 words", "torch-struct", "1", lambda: jobs.dependencies(8, 50, True)),
    ("best dependencies, 8 × 50 words", "torch-struct", "", lambda: jobs.dependencies(8, 50, False)),
    ("CTC, 1,000 frames, 100 letters", "PyTorch", "2", lambda: jobs.ctc(1000, 100, 30)),
]


def least(turns: int, *calls: Callable[[], object]) -> list[float]:
    """The first turn does not count."""

    def seconds(call: Callable[[], object]) -> float:
        started = time.process_time()
        call()
        return time.process_time() - started

    times = [[seconds(call) for call in calls] for _ in range(1 + turns)]
    return [min(own) for own in zip(*times[1:], strict=True)]


def row(name: str, peer: str, target: str, ours: float, theirs: float, value: float | None = None) -> Row:
    times = [milliseconds(own) if own > 1e-4 else f"{own * 1e6:.1f} µs" for own in (ours, theirs)]
    return [name, times[0], peer, times[1], f"{ours / theirs:.2f}", target, f"{ours / value:.1f}" if value else ""]


def trained(name: str, peer: str, target: str, job: jobs.Job, turns: int) -> Row:
    ours, theirs = partial(job.with_gradients, job.ours), partial(job.with_gradients, job.peer)
    for own, other in zip(ours(), theirs(), strict=True):
        assert torch.allclose(own.double(), other.double(), rtol=2e-2, atol=2e-3), name
    return row(name, peer, target, *least(turns, ours, theirs, torch.no_grad()(job.ours)))


def likelihood(turns: int) -> Iterator[Row]:
    ours, (inputs, peer) = jobs.program("hmm"), jobs.hmm(100_000, 45, 500)
    words = inputs["word"][:, None]
    assert np.isclose(ours(**inputs)["loglik"], peer.score(words))
    value, score, gradient, posteriors = least(
        turns,
        lambda: ours(**inputs),
        lambda: peer.score(words),
        lambda: ours.gradient("loglik", **inputs),
        lambda: peer.score_samples(words),
    )
    yield row("HMM likelihood, 100,000 tokens, 45 states", "hmmlearn", "1.5", value, score)
    yield row("the same with its gradient", "hmmlearn's posteriors", "", gradient, posteriors, value)


def tiny(turns: int) -> Row:
    dot, a, b = dyna_lsp.compile("z += a(I) * b(I). output z."), np.array([0.5, 1.5, 2.5]), np.array([1.5, 0.25, 2])
    times = least(
        turns, lambda: [dot(a=a, b=b) for _ in range(TINY_CALLS)], lambda: [np.dot(a, b) for _ in range(TINY_CALLS)]
    )
    return row("a dot product of 3 numbers", "numpy.dot", "50", *(own / TINY_CALLS for own in times))


def rows(turns: int, only: str) -> Iterator[Row]:
    for name, peer, target, job in JOBS:
        if only in name:
            yield trained(name, peer, target, job(), turns)
    if only in "HMM":
        yield from likelihood(turns)
    if only in "dot":
        yield tiny(turns)


def without_a_peer(job: gradient_jobs.Job, turns: int) -> Row:
    program = dyna_lsp.compile(job.program)
    calls = partial(program, **job.inputs), partial(program.gradient, program.outputs[0], **job.inputs)
    value, gradient = least(turns, *calls)
    return [job.name, milliseconds(value), milliseconds(gradient), f"{gradient / value:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--only", default="", help="a part of the name of a job")
    arguments = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    torch.set_num_threads(1)
    torch.manual_seed(0)
    header = ["job", "ours", "peer", "its time", "ours ÷ the peer's", "target", "gradient ÷ value"]
    table(header, list(rows(arguments.turns, arguments.only)))
    others = [without_a_peer(job, arguments.turns) for job in gradient_jobs.jobs() if arguments.only in job.name]
    table(["job", "its value", "with its gradient", "gradient ÷ value"], others)


if __name__ == "__main__":
    main()
