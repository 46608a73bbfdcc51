"""Programs that have no peer, on which the benchmark compares the time of a gradient with that of its value."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from model_jobs import MODELS

VITERBI = """
    v(B,0,Y) max= score(B,0,Y).
    v(B,T,Y) max= v(B,T-1,X) + trans(X,Y) + score(B,T,Y).
    best(B) max= v(B,n-1,Y).
    z += best(B).
    input n. output z."""
FEATURES = "score(B,T,Y) += feature(B,T,K) * weight(Y,K)."
SECOND_ORDER = """
    a(1,X,Y) logsumexp= score(0,X) + score(1,Y).
    a(T,Y,Z) logsumexp= a(T-1,X,Y) + trans(X,Y,Z) + score(T,Z).
    z logsumexp= a(n-1,X,Y).
    output z."""
SPANS = """
    c(I,I+1) max= score(I,I+1,L).
    c(I,K) max= c(I,J) + c(J,K) + score(I,K,L).
    z max= c(0,n).
    input n. output z."""
PATHS = "d(0) min= 0. d(J) min= d(I) + road(I,J). z += d(J). output z."


class Job(NamedTuple):
    name: str
    program: str | Path
    inputs: dict[str, Any]


def jobs() -> Iterator[Job]:
    """Each program has one output."""
    random = np.random.default_rng(0)

    def scores(*shape: int) -> Any:
        return random.normal(size=shape)

    x, y = random.integers(20, size=(2, 2000))
    proteins = {"n": 2000, "m": 2000, "x": x, "y": y, "blosum": 3 * scores(20, 20), "open": 5.3, "extend": 1.1}
    for kind in "global", "local":
        yield Job(f"{kind} alignment, 2,000 letters", MODELS / f"{kind}-alignment.dyna", proteins)
    costs = {name: proteins[name] for name in ("blosum", "open", "extend")}
    pairs = {"count": 12, "len": np.full(12, 300), "seq": random.integers(20, size=(12, 300)), **costs}
    yield Job("all pairs of 12 proteins, 300 letters", MODELS / "all-pairs.dyna", pairs)
    x, y = scores(2, 2000).cumsum(axis=1)
    yield Job("time warping, 2,000 samples", MODELS / "time-warping.dyna", {"n": 2000, "m": 2000, "x": x, "y": y})
    yield Job("the best tree of labelled spans, 60 words", SPANS, {"n": 60, "score": scores(61, 61, 50)})
    for tags in 45, 9:
        sentences = {"n": 100, "score": scores(64, 100, tags), "trans": scores(tags, tags)}
        yield Job(f"Viterbi scores, 64 × 100 words, {tags} tags", VITERBI, sentences)
    zeros = {"n": 100, "score": np.zeros((64, 100, 9)), "trans": np.zeros((9, 9))}
    yield Job("the same, with all weights zero", VITERBI, zeros)
    features = {"n": 100, "feature": scores(64, 100, 50), "weight": scores(9, 50), "trans": scores(9, 9)}
    yield Job("the same, with scores from 50 features", FEATURES + VITERBI, features)
    yield Job("shortest paths among 200 towns, a cycle", PATHS, {"road": abs(scores(200, 200))})
    chain = {"n": 500, "score": scores(500, 20), "trans": scores(20, 20, 20)}
    yield Job("second-order CRF, 500 words, 20 tags", SECOND_ORDER, chain)
