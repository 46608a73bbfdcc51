"""Exported programs agree with the libraries that people use for the same problems."""

from __future__ import annotations

import unittest

import numpy as np
from Bio.Align import PairwiseAligner
from harness import ROOT, export, load
from hmmlearn.hmm import CategoricalHMM
from rapidfuzz.distance import Levenshtein

EDIT_DISTANCE = """
d(0,0) min= 0.
d(I+1,J) min= d(I,J) + 1 for I < m.
d(I,J+1) min= d(I,J) + 1 for J < n.
d(I+1,J+1) min= d(I,J) + 1 * (x(I) != y(J)).
distance min= d(m,n).
input m; n; x(_); y(_).
output distance.
"""

FORWARD = """
a(0,Y) += start(Y) * emit(Y,seen(0)).
a(T+1,Y) += a(T,X) * move(X,Y) * emit(Y,seen(T+1)).
likelihood += a(n-1,Y).
input n; start(_); move(_,_); emit(_,_); seen(_).
output likelihood.
"""


def letters(codes: np.ndarray) -> str:
    return "".join("ACGT"[code] for code in codes)


class Peers(unittest.TestCase):
    def setUp(self) -> None:
        self.random = np.random.default_rng(0)

    def test_edit_distance_is_that_of_rapidfuzz(self) -> None:
        solve = load(export(EDIT_DISTANCE), numba=True)
        for m, n in [(0, 0), (0, 3), (7, 1), (40, 55), (300, 280)]:
            x, y = self.random.integers(0, 4, m), self.random.integers(0, 4, n)
            self.assertEqual(solve(m=m, n=n, x=x, y=y)["distance"], Levenshtein.distance(letters(x), letters(y)))

    def test_alignment_with_affine_gaps_is_that_of_biopython(self) -> None:
        text = (ROOT / "tests/programs/published/affine-gaps.dyna").read_text(encoding="utf-8")
        # The program charges a gap of length L `open + extend * L`, and the aligner's first step is the opening.
        aligner = PairwiseAligner(  # type: ignore[no-untyped-call]
            mode="global", match_score=2, mismatch_score=-3, open_gap_score=-5, extend_gap_score=-1
        )
        for flags, numba, n in [([], False, 14), (["--optimize"], True, 200)]:
            solve = load(export(text, *flags), numba=numba)
            for _ in range(3):
                x, y = self.random.integers(0, 4, (2, n))
                found = solve(n=n, x=x, y=y, cost=3 - 5 * np.eye(4), open=4, extend=1)["distance"]
                self.assertEqual(found, -aligner.score(letters(x), letters(y)))  # type: ignore[no-untyped-call]

    def test_the_forward_algorithm_is_that_of_hmmlearn(self) -> None:
        start, move = self.random.dirichlet(np.ones(5)), self.random.dirichlet(np.ones(5), 5)
        emit = self.random.dirichlet(np.ones(7), 5)
        model = CategoricalHMM(n_components=5, n_features=7)
        model.startprob_, model.transmat_, model.emissionprob_ = start, move, emit
        seen = self.random.integers(0, 7, 3000)
        plain, logarithmic = load(export(FORWARD)), load(export(FORWARD, "--log"), numba=True)
        tables = {"start": start, "move": move, "emit": emit}

        found = plain(n=50, seen=seen[:50], **tables)["likelihood"]
        self.assertAlmostEqual(np.log(found), model.score(seen[:50, None]), places=9)
        found = logarithmic(n=3000, seen=seen, **tables)["likelihood"]
        self.assertAlmostEqual(found, model.score(seen[:, None]), places=7)
        with self.assertWarnsRegex(RuntimeWarning, "underflow.*--log"):
            self.assertEqual(plain(n=600, seen=seen[:600], **tables)["likelihood"], 0)
