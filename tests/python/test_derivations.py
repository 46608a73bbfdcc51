"""Marginals, the best derivations and samples, against a list of all the derivations."""

import itertools
import math
import pickle
import unittest
from collections import Counter

import numpy as np
import torch

import dyna_lsp
import model_jobs as jobs

CHAIN = """
    a(0,Y) {0} s(0,Y).
    a(T,Y) {0} a(T-1,X) {1} w(X,Y) {1} s(T,Y).
    z {0} a(n-1,Y).
    input n; s(_,_); w(_,_). output z."""


def chains(inputs, product):
    """The weight of each sequence of tags."""
    s, w, combine = inputs["s"], inputs["w"], math.prod if product == "*" else sum
    return {
        tags: combine([*s[range(len(tags)), tags], *(w[pair] for pair in itertools.pairwise(tags))])
        for tags in itertools.product(range(len(w)), repeat=len(s))
    }


def chain_inputs(words, tags):
    random = np.random.default_rng(words)
    return {"n": words, "s": random.uniform(0.1, 2, (words, tags)), "w": random.uniform(0.1, 2, (tags, tags))}


def tags_of(derivation):
    return tuple(tag for _, tag in derivation.items("s"))


def trees(start, end, word, lex, binary):
    """Each parse of a span, as its symbol, its weight and its spans."""
    if end == start + 1:
        return [(a, lex[a, word[start]], [(a, start, end)]) for a in range(len(lex))]
    return [
        (a, binary[a, b, c] * left * right, [(a, start, end), *first, *second])
        for middle in range(start + 1, end)
        for b, left, first in trees(start, middle, word, lex, binary)
        for c, right, second in trees(middle, end, word, lex, binary)
        for a in range(len(lex))
    ]


def projective_trees(words):
    """The head of each word from 1 on. Word 0 is the root."""
    for heads in itertools.product(range(words), repeat=words - 1):

        def ancestors(word, heads=heads):
            return set(itertools.accumulate(range(words), lambda own, _: heads[own - 1] if own else 0, initial=word))

        spans = [(head, range(min(head, word) + 1, max(head, word))) for word, head in enumerate(heads, 1)]
        if all(0 in ancestors(word) for word in range(words)) and all(
            head in ancestors(inner) for head, between in spans for inner in between
        ):
            yield heads


class Enumeration(unittest.TestCase):
    def assert_drawn_by(self, samples, chances):
        """By Pearson's test, in which the rare outcomes count as one."""
        counts, total = Counter(samples), len(samples)
        self.assertLessEqual(counts.keys(), chances.keys())
        cells = [(counts[own], total * chance) for own, chance in chances.items() if total * chance >= 5]
        cells.append((total - sum(seen for seen, _ in cells), total - sum(due for _, due in cells) + 1e-6))
        self.assertGreater(len(cells), 3)
        self.assertLess(sum((seen - due) ** 2 / due for seen, due in cells), len(cells) + 5 * (2 * len(cells)) ** 0.5)

    def test_chains_in_each_semiring(self):
        semirings = [("+=", "*"), ("logsumexp=", "+"), ("max=", "+"), ("min=", "+"), ("max=", "*")]
        for (aggregator, product), size, optimize in itertools.product(semirings, [(4, 2), (3, 40)], [True, False]):
            with self.subTest(aggregator=aggregator, product=product, size=size, optimize=optimize):
                program = dyna_lsp.compile(CHAIN.format(aggregator, product), optimize=optimize)
                inputs = chain_inputs(*size)
                weights = chains(inputs, product)
                ranked = sorted(weights, key=weights.get, reverse=aggregator != "min=")
                top = program.top("z", 20, **inputs)
                self.assertEqual([tags_of(own) for own in top], ranked[:20])
                np.testing.assert_allclose([own.value for own in top], [weights[tags] for tags in ranked[:20]])
                self.assertEqual(tags_of(program.best("z", **inputs)), ranked[0])

                shares = {tags: math.exp(own) if product == "+" else own for tags, own in weights.items()}
                shares = shares if aggregator in ("+=", "logsumexp=") else {ranked[0]: 1}
                total, uses, pairs = sum(shares.values()), np.zeros(size), np.zeros_like(inputs["w"])
                for tags, share in shares.items():
                    uses[range(len(tags)), tags] += share / total
                    for pair in itertools.pairwise(tags):
                        pairs[pair] += share / total
                marginals = program.marginals("z", **inputs)
                for name, expected in ("a", uses), ("s", uses), ("w", pairs), ("z", 1):
                    np.testing.assert_allclose(marginals[name], expected, atol=1e-12)
                if len(shares) > 1:
                    drawn = [
                        tags_of(own)[1:2] if size[1] > 2 else tags_of(own)
                        for own in program.sample("z", 3000, 1, **inputs)
                    ]
                    by_tag = {(tag,): chance for tag, chance in enumerate(uses[1])}
                    self.assert_drawn_by(drawn, by_tag if size[1] > 2 else {own: shares[own] / total for own in shares})

    def test_parses(self):
        random, parser = np.random.default_rng(0), jobs.program("pcfg")
        grammar = {"word": [0, 1, 1, 0], "lex": random.random((2, 2)), "binary": random.random((2, 2, 2))}
        inputs = {"n": 4, "root": 0, "unary": {}, **grammar}
        weights = {tuple(sorted(spans)): weight for symbol, weight, spans in trees(0, 4, **grammar) if symbol == 0}
        total, uses = sum(weights.values()), np.zeros((2, 4, 5))
        for spans, weight in weights.items():
            uses[tuple(zip(*spans, strict=True))] += weight / total
        np.testing.assert_allclose(parser.marginals("z", **inputs)["b"], uses, atol=1e-12)
        top = parser.top("z", 1000, **inputs)
        np.testing.assert_allclose([own.value for own in top], sorted(weights.values(), reverse=True))
        np.testing.assert_allclose([own.value for own in top], [weights[tuple(own.items("b"))] for own in top])
        drawn = [tuple(own.items("b")) for own in parser.sample("z", 3000, 5, **inputs)]
        self.assert_drawn_by(drawn, {spans: weight / total for spans, weight in weights.items()})

    def test_dependencies_after_a_rewrite_that_replaces_their_predicates(self):
        parser, arc = jobs.program("dependency-marginals"), np.random.default_rng(0).normal(size=(5, 5))
        self.assertEqual(parser.degree, 3)
        scores = {heads: arc[heads, range(1, 5)].sum() for heads in projective_trees(5)}
        total, uses = sum(map(math.exp, scores.values())), np.zeros((5, 5))
        for heads, score in scores.items():
            uses[heads, range(1, 5)] += math.exp(score) / total
        marginals = parser.marginals("z", n=5, arc=arc)
        np.testing.assert_allclose(marginals["arc"], uses, atol=1e-12)
        written = dyna_lsp.compile(jobs.MODELS / "dependency-marginals.dyna", optimize=False).marginals(
            "z", n=5, arc=arc
        )
        np.testing.assert_allclose(marginals["c"], written["c"], atol=1e-12)
        self.assertAlmostEqual(marginals["c"][0, 0, 5], 1)
        top = parser.top("z", 100, n=5, arc=arc)
        heads = [tuple(head for head, _ in sorted(own.items("arc"), key=lambda pair: pair[1])) for own in top]
        self.assertEqual(heads, sorted(scores, key=scores.get, reverse=True))
        self.assertRaisesRegex(dyna_lsp.Error, "the rewrite has replaced c", top[0].items, "c")

    def test_a_rewrite_keeps_the_top_of_an_alignment(self):
        path, letters = jobs.MODELS / "global-alignment.dyna", "AB"
        blosum = {(a, b): 2.5 if a == b else -1.25 for a in letters for b in letters}
        inputs = {"x": "ABB", "y": "BAAB", "n": 3, "m": 4, "blosum": blosum, "open": 1.5, "extend": 0.25}

        def scores(i, j):
            steps = [(i - 1, j - 1, blosum[inputs["x"][i - 1], inputs["y"][j - 1]])] if i and j else []
            steps += [(k, j, -1.5 - 0.25 * (i - k - 1)) for k in range(i)]
            steps += [(i, k, -1.5 - 0.25 * (j - k - 1)) for k in range(j)]
            return [before + step for *cell, step in steps for before in scores(*cell)] if i or j else [0]

        top = dyna_lsp.compile(path).top("score", 10_000, **inputs)
        self.assertEqual([own.value for own in top], sorted(scores(3, 4), reverse=True))

    def test_a_window_does_not_count_a_derivation_twice(self):
        x = np.random.default_rng(0).random(300)
        program = dyna_lsp.compile("m(I) max= x(J) for I - 40 <= J <= I, 0 <= I < 300. z max= m(I) + y(I). output z.")
        expected = sorted((x[j] + x[i] / 2 for i in range(300) for j in range(max(0, i - 40), i + 1)), reverse=True)
        np.testing.assert_allclose([own.value for own in program.top("z", 60, x=x, y=x / 2)], expected[:60])

    def test_cycles(self):
        paths = dyna_lsp.compile("d(a) min= 0. d(Y) min= d(X) + road(X,Y). output d(_).")
        road = {("a", "b"): 1, ("b", "a"): 2, ("b", "c"): 1, ("a", "c"): 4}
        self.assertEqual([own.value for own in paths.top("d(c)", 5, road=road)], [2, 4, 5, 7, 8])
        coin = dyna_lsp.compile("z += stop. z += go * z. input stop; go. output z.")
        self.assertAlmostEqual(coin.marginals("z", stop=0.25, go=0.75)["go"], 3)
        tosses = [round(math.log(own.value / 0.25, 0.75)) for own in coin.sample("z", 3000, 0, stop=0.25, go=0.75)]
        self.assert_drawn_by(tosses, {count: 0.25 * 0.75**count for count in range(100)})


class Interface(unittest.TestCase):
    def test_a_seed_repeats_its_samples(self):
        program, inputs = dyna_lsp.compile(CHAIN.format("+=", "*")), chain_inputs(9, 3)
        self.assertEqual(program.sample("z", 5, 7, **inputs), program.sample("z", 5, seed=7, **inputs))
        self.assertNotEqual(program.sample("z", 5, 7, **inputs), program.sample("z", 5, 8, **inputs))

    def test_a_derivation_pickles_and_tensors_give_tensors(self):
        program, inputs = dyna_lsp.compile(CHAIN.format("+=", "*")), chain_inputs(3, 2)
        best = program.best("a(n-1,0)", **inputs)
        self.assertEqual((best.item, pickle.loads(pickle.dumps(best)).items("s")), ("a(2,0)", best.items("s")))
        marginals = program.marginals("z", **inputs | {"s": torch.tensor(inputs["s"], dtype=torch.float32)})
        torch.testing.assert_close(marginals["s"].sum(1), torch.ones(3))

    def test_a_question_without_meaning_is_refused(self):
        inputs, compile = chain_inputs(3, 2), dyna_lsp.compile
        sums, negative = compile(CHAIN.format("+=", "*")), inputs | {"w": inputs["w"] - 1}
        for message, ask in [
            ("nothing to draw from", lambda: compile(CHAIN.format("max=", "+")).sample("z", 1, 0, **inputs)),
            ("negative", lambda: sums.sample("z", 1, 0, **negative)),
            ("negative", lambda: sums.top("z", 2, **negative)),
            ("negative", lambda: sums.marginals("z", **negative)),
            ("has no value", lambda: sums.best("z", **inputs | {"n": 9})),
            ("matches 6 items", lambda: sums.top("a", 2, **inputs)),
            ("has no z/1; did you mean z/0", lambda: sums.top("z(0)", 2, **inputs)),
            ("has no predicate b", lambda: sums.best("z", **inputs).items("b")),
            ("ask for z/0", lambda: compile("z += x(I). loss = log(z).").top("loss", 2, x=[1, 2])),
        ]:
            with self.subTest(message):
                self.assertRaisesRegex(dyna_lsp.Error, message, ask)
