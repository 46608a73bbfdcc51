"""The alignments, tags and structures that `run` finds are those of the libraries that people use."""

from __future__ import annotations

import json
import re
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

import numpy as np
import RNA
from Bio.Align import PairwiseAligner, substitution_matrices
from harness import ROOT, SERVER, dyna, export, facts, load
from hmmlearn.hmm import CategoricalHMM
from rapidfuzz.distance import LCSseq

MODELS = ROOT / "tests/programs/models"
BLOSUM: Any = substitution_matrices.load("BLOSUM62")  # type: ignore[no-untyped-call]
PAIRS = ["AU", "UA", "GC", "CG", "GU", "UG"]


def aligner(mode: str) -> Any:
    return PairwiseAligner(  # type: ignore[no-untyped-call]
        mode=mode, substitution_matrix=BLOSUM, open_gap_score=-11, extend_gap_score=-1
    )


def keys(items: dict[str, Any], name: str) -> list[tuple[int, ...]]:
    return [tuple(map(int, re.findall(r"\d+", item))) for item in items if item.startswith(f"{name}(")]


class Derivations(unittest.TestCase):
    def setUp(self) -> None:
        self.random = np.random.default_rng(0)
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (self.folder / "BLOSUM62").write_text(str(BLOSUM), encoding="utf-8")

    def run_model(self, name: str, *arguments: str, **values: object) -> dict[str, Any]:
        settings = [f"--set={item}={json.dumps(value)}" for item, value in values.items()]
        command = [SERVER, "run", str(MODELS / f"{name}.dyna"), "--json", "--stats", *arguments, *settings]
        result = json.loads(subprocess.check_output(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        self.assertIn(result["stats"]["engine"], ["arrays", "both"])
        return {found["item"]: found["value"] for found in result["items"]}

    def relatives(self, length: int) -> tuple[str, str]:
        first, others = self.random.choice(list(BLOSUM.alphabet[:20]), (2, length))
        second = np.where(self.random.random(length) < 0.3, others, first)
        return "".join(first), "".join(np.delete(second, self.random.integers(0, length, 9)))

    def test_the_best_alignment_is_one_of_biopythons(self) -> None:
        for mode in ["global", "local"]:
            for length in [120, 400]:
                x, y = self.relatives(length)
                flags = ["blosum=BLOSUM62", "--optimize", "--best", "score"]
                items = self.run_model(f"{mode}-alignment", *flags, x=x, y=y, n=len(x), m=len(y), open=11, extend=1)
                matches = [(i, j) for (i,), (j,) in zip(keys(items, "x"), keys(items, "y"), strict=True)]
                best = aligner(mode).align(x, y)
                theirs = ([(i, j) for i, j in alignment.indices.T if min(i, j) >= 0] for alignment in best)
                self.assertEqual(items["score"], best.score)
                self.assertIn(matches, theirs)

    def test_all_pairs_score_as_in_biopython(self) -> None:
        sequences = [self.relatives(length)[0] for length in self.random.integers(20, 300, 14)]
        (self.folder / "seq.fasta").write_text("".join(f">s\n{letters}\n" for letters in sequences), encoding="utf-8")
        lengths = [len(letters) for letters in sequences]
        np.save(self.folder / "len.npy", lengths)
        items = self.run_model("all-pairs", "seq.fasta", "len.npy", "blosum=BLOSUM62", count=14, open=11, extend=1)
        expected = [aligner("global").score(sequences[a], sequences[b]) for a in range(14) for b in range(a + 1, 14)]
        self.assertEqual(list(items.values()), expected)

        codes = np.full((14, 300), np.nan)
        for row, letters in zip(codes, sequences, strict=True):
            row[: len(letters)] = [BLOSUM.alphabet.index(letter) for letter in letters]
        solve = load(export((MODELS / "all-pairs.dyna").read_text(encoding="utf-8")), numba=True)
        scores = solve(count=14, len=lengths, seq=codes, blosum=np.array(BLOSUM), open=11, extend=1)["score"]
        self.assertEqual(scores[~np.isnan(scores)].tolist(), expected)

    def test_the_tags_are_those_of_hmmlearn(self) -> None:
        model, words = CategoricalHMM(12, n_features=30), self.random.integers(0, 30, (20, 40))
        model.startprob_ = self.random.dirichlet(np.ones(12))
        model.transmat_ = self.random.dirichlet(np.ones(12), 12)
        model.emissionprob_ = self.random.dirichlet(np.ones(30), 12)
        arrays = {"start": model.startprob_, "trans": model.transmat_, "emit": model.emissionprob_}
        arrays = {name: np.log(values) for name, values in arrays.items()} | {"word": words, "len": np.full(20, 40)}
        for name, values in arrays.items():
            np.save(self.folder / name, values)
        files, tags = [f"{name}.npy" for name in arrays], model.decode(words.reshape(-1, 1), [40] * 20)[1].tolist()
        self.assertEqual(list(self.run_model("viterbi", *files).values()), tags)
        self.assertEqual([tag for _, _, tag in keys(self.run_model("viterbi", *files, "--best", "best(_)"), "v")], tags)
        solve = load(export((MODELS / "viterbi.dyna").read_text(encoding="utf-8")))
        self.assertEqual(solve(**arrays)["tag"][:20, :40].ravel().tolist(), tags)

    def test_an_export_follows_back_pointers_that_are_symbols(self) -> None:
        rules = """
            l(I,0) max= 0 for 0 <= I <= n with_key stop.
            l(0,J) max= 0 for 0 <= J <= m with_key stop.
            l(I,J) max= l(I-1,J) for I <= n, J > 0 with_key up.
            l(I,J) max= l(I,J-1) for J <= m, I > 0 with_key left.
            l(I,J) max= l(I-1,J-1) + 1 for x(I-1) == y(J-1) with_key both.
            on(n,m).
            on(I-1,J) :- on(I,J), $key(l(I,J)) == up.
            on(I,J-1) :- on(I,J), $key(l(I,J)) == left.
            on(I-1,J-1) :- on(I,J), $key(l(I,J)) == both.
            common(l(I,J)-1) = x(I-1) for on(I,J), $key(l(I,J)) == both.
            input n; m; x(_); y(_).
            output common(_).
        """
        x, y = self.random.integers(0, 4, 25), self.random.integers(0, 4, 19)
        inputs = {"n": len(x), "m": len(y), "x": x, "y": y}
        common = load(export(rules))(**inputs)["common"]
        ran = json.loads(dyna(rules + facts(inputs), "run", "--json").stdout)["items"]
        self.assertEqual(common[~np.isnan(common)].tolist(), [item["value"] for item in ran])
        self.assertEqual(len(ran), LCSseq.similarity(x.tolist(), y.tolist()))

    def test_pagerank_is_the_solution_of_its_linear_system(self) -> None:
        pages = 1500
        links = {(page, int(to)) for page in range(pages) for to in self.random.integers(0, pages, 8)}
        (self.folder / "link.csv").write_text("from,to\n" + "".join(f"{a},{b}\n" for a, b in links), encoding="utf-8")
        walk = np.zeros((pages, pages))
        walk[tuple(zip(*links, strict=True))] = 1
        walk /= walk.sum(axis=1, keepdims=True)
        expected = np.linalg.solve(np.eye(pages) - 0.85 * walk.T, np.full(pages, 0.15 / pages))
        ranks = self.run_model("pagerank", "link.csv", n=pages, damping=0.85)
        np.testing.assert_allclose(list(ranks.values()), expected, rtol=1e-10)

    def test_the_structure_has_as_many_pairs_as_viennarna_allows(self) -> None:
        bases = "".join(self.random.choice(list("ACGU"), 150))
        (self.folder / "pair.csv").write_text("".join(f"{pair[0]},{pair[1]},1\n" for pair in PAIRS), encoding="utf-8")
        items = self.run_model("nussinov", "pair.csv", x=bases, n=len(bases))
        partners = RNA.ptable("".join(items[f"dot({at})"] for at in range(len(bases))))
        pairs = [(i - 1, partners[i] - 1) for i in range(1, len(bases) + 1) if partners[i] > i]
        self.assertTrue(all(bases[i] + bases[j] in PAIRS and j - i > 3 for i, j in pairs))
        self.assertEqual([items["best"], len(pairs)], [RNA.maximum_matching(bases)] * 2)

    def test_a_window_does_not_hide_a_rounded_integer(self) -> None:
        rules = "d(0,J) += x(J). d(I+1,J) += d(I,J) * w(I). t += d(n,J). input x(_); w(_); n. output t."
        with self.assertWarnsRegex(RuntimeWarning, "d has integers beyond"):
            load(export(rules))(x=[3], w=[2**53 - 1, 0, 1, 1, 1], n=5)
