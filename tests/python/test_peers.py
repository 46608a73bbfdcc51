"""Values and gradients against the libraries that people train these models with."""

import unittest

import numpy as np
import torch
from Bio import Align
from Bio.Align import substitution_matrices
from Bio.Seq import Seq

import model_jobs as jobs


class Peers(unittest.TestCase):
    def setUp(self):
        torch.manual_seed(0)
        torch.set_default_dtype(torch.float64)
        self.addCleanup(torch.set_default_dtype, torch.float32)

    def assert_agree(self, *all_jobs):
        """The general engine runs the first job, and the arrays run the second, which is larger."""
        for job in all_jobs:
            for ours, peer in zip(job.with_gradients(job.ours), job.with_gradients(job.peer), strict=True):
                self.assertTrue(peer.any())
                torch.testing.assert_close(ours, peer.double(), rtol=1e-5, atol=1e-6)

    def test_crf(self):
        self.assert_agree(jobs.crf(2, 4, 3), jobs.crf(5, 60, 17))

    def test_semi_markov(self):
        self.assert_agree(jobs.semi_markov(4, 2, 2), jobs.semi_markov(50, 5, 9))

    def test_pcfg(self):
        self.assert_agree(jobs.pcfg(1, 3, 2, 2), jobs.pcfg(2, 11, 7, 9))

    def test_dependencies(self):
        for are_summed in True, False:
            self.assert_agree(jobs.dependencies(1, 3, are_summed), jobs.dependencies(2, 30, are_summed))

    def test_ctc(self):
        self.assert_agree(jobs.ctc(6, 2, 3), jobs.ctc(300, 40, 8))

    def test_a_crf_is_finite_at_ten_thousand_words(self):
        self.assert_agree(jobs.crf(1, 10_000, 5))

    def test_hmm(self):
        for tokens in 5, 3000:
            ours, (inputs, peer) = jobs.program("hmm"), jobs.hmm(tokens, 7, 11)
            score, posteriors = peer.score_samples(inputs["word"][:, None])
            self.assertAlmostEqual(ours(**inputs)["loglik"], score, places=7)
            np.testing.assert_allclose(ours.marginals("z", **inputs)["alpha"], posteriors, atol=1e-9)
            np.testing.assert_allclose(ours.gradient("loglik", **inputs)["start"] * peer.startprob_, posteriors[0])
            log_weight, states = peer.decode(inputs["word"][:, None])
            best = ours.best("z", **inputs)
            self.assertAlmostEqual(best.log_value, log_weight, places=6)
            self.assertEqual(len(best.items("alpha")), len(states))

    def test_alignment(self):
        blosum = substitution_matrices.load("BLOSUM62")
        peer = Align.PairwiseAligner(substitution_matrix=blosum, open_gap_score=-11, extend_gap_score=-1)
        align = jobs.program("global-alignment")
        for x, y in ("HEAGAWGHEE", Seq("PAWHEAE")), ("HEAGAWGHEEMKV" * 20, "PAWHEAEKV" * 25):
            best = align.best("score", x=x, y=y, n=len(x), m=len(y), blosum=blosum, open=11, extend=1)
            self.assertEqual(best.value, peer.score(x, y))
            self.assertEqual([best.items("h")[0], best.items("h")[-1]], [(0, 0), (len(x), len(y))])
            self.assertIn('class="derivation"', best._repr_svg_())
