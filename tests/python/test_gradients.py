"""Gradients against finite differences, and how PyTorch and JAX get them."""

import os
import random
import unittest

import jax
import jax.numpy as jnp
import numpy as np
import torch

import dyna_lsp

jax.config.update("jax_enable_x64", True)

CASES = int(os.environ.get("PROPTEST_CASES", 60))
FIRST = int(os.environ.get("PROPERTY_SEED", 0)) * 100_000
CHAIN = """
    a(0,Y) += exp(s(0,Y)).
    a(T,Y) += a(T-1,X) * exp(w(X,Y) + s(T,Y)) for T < n.
    z = log(total).
    total += a(n-1,Y).
    input n; s(_,_); w(_,_). output z."""


def weights(*shape, seed=0):
    return torch.tensor(np.random.default_rng(seed).uniform(0.2, 0.9, shape), requires_grad=True)


def check(text, fast=False, **inputs):
    """Holds the gradient of each output by each tensor against finite differences, with and without a rewrite."""
    names = [name for name, value in inputs.items() if isinstance(value, torch.Tensor)]
    for optimize in True, False:
        program = dyna_lsp.compile(text, optimize=optimize)

        def outputs(*tensors, program=program):
            results = program(**inputs | dict(zip(names, tensors, strict=True)))
            assert not all(own.isnan().all() for own in results.values()), "nothing has a value"
            return tuple(own.nan_to_num(0) for own in results.values())

        torch.autograd.gradcheck(outputs, [inputs[name] for name in names], fast_mode=fast, nondet_tol=1e-12)


def expression(draw, leaves, depth):
    """A term that is positive wherever its leaves are."""
    if depth == 0:
        return draw.choice(leaves)
    forms = ["{} * {}", "({} + {})", "({} / (1 + {}))", "exp(-{})", "log(2 + {})", "sqrt({})", "tanh({})", "({}) ** 2"]
    forms += ["max({}, 0.9 * {})", "min({}, 1.1 * {})", "(2 + sin({}))", "(2 + cos({}))", "abs(-{})", "log2(2 + {})"]
    forms += ["(1 + {}) ** ({})", "(if {} > 0.55 then {} else 0.3)"]
    return draw.choice(forms).format(*(expression(draw, leaves, draw.randrange(depth)) for _ in range(2)))


def random_program(draw):
    def aggregator():
        return draw.choice(["+=", "+=", "max=", "min=", "logsumexp=", "*="])

    def term(*leaves):
        return expression(draw, leaves, draw.randrange(3))

    first, second, product = aggregator().replace("*=", "+="), aggregator(), draw.choice("*+")
    step, inner = draw.choice(
        [
            (f"f(I-1,K) {product} {term('w(K,J)', 'c', 'u(J)')} for I < n", "K"),
            (f"f(K,J) {product} {term('u(K)', 'c', 'w(K,J)')} for K < I < n", "K"),
            (f"f(I-1,K) {product} w(K,L) {product} w(L,J) for I < n", "L"),
            (f"tanh(f(I-1,J)) {product} {term('u(J)', 'c')} for I < n", "J"),
        ]
    )
    test = draw.choice(["", "", ", J != 1", f", {inner} != 2", ", u(J) > 0.3"])
    outputs = draw.choice(["z", "z; g(_)", "f(_,_)"])
    return f"""
        f(0,J) {first} {term("u(J)", "c")} for 0 <= J < 3.
        f(I,J) {first} {step}, 0 <= J < 3{test}.
        g(J) {second} {term("tanh(f(I,J))", "w(I,J)")} * tanh(f(I,J)).
        z {aggregator()} {term("tanh(g(J))", "u(J)")} {draw.choice("*+")} g(J).
        input n; c; u(_); w(_,_). output {outputs}."""


class FiniteDifferences(unittest.TestCase):
    def test_random_programs(self):
        for seed in range(FIRST, FIRST + CASES):
            text = random_program(random.Random(seed))
            with self.subTest(seed=seed, program=text):
                check(text, n=3, c=weights(seed=seed), u=weights(3, seed=seed + 1), w=weights(3, 3, seed=seed + 2))

    def test_random_programs_at_the_sizes_of_the_arrays(self):
        for seed in range(FIRST, FIRST + CASES // 3):
            text = random_program(random.Random(seed)).replace("J < 3", "J < 40").replace("*=", "+=")
            u, w = weights(40, seed=seed + 1), (weights(40, 40, seed=seed + 2) / 8).detach().requires_grad_()
            with self.subTest(seed=seed, program=text):
                torch.manual_seed(seed)
                check(text, fast=True, n=6, c=weights(seed=seed), u=u, w=w)

    def test_cycles(self):
        check("r(J) += u(J). r(J) += 0.2 * r(I) * w(I,J). output r(_).", u=weights(4), w=weights(4, 4))
        check("t += 0.3 * c. t += 0.5 * t * t. output t.", c=weights())
        check("d(0) min= 0. d(J) min= d(I) + w(I,J). output d(_).", w=weights(5, 5))
        check("r(J) logsumexp= u(J). r(J) logsumexp= r(I) + w(I,J) - 3. output r(_).", u=weights(3), w=weights(3, 3))

    def test_plans(self):
        for text in [
            "m(I) max= x(J) for I - 50 <= J <= I, 0 <= I < 400. output m(_).",
            "s(I) += x(J) * x(I) for J < I. output s(_).",
            "c(I+J) += x(I) * x(J). output c(_).",
            "f(0) min= 0. f(I) min= f(J) + x(I) + 0.001 * (I - J) ** 2 for J < I. output f(_).",
            "p(I) += x(J) for J != I, 0 <= I < 400. output p(_).",
        ]:
            with self.subTest(text):
                check(text, fast=True, x=weights(400))

    def test_corners_of_the_language(self):
        for text in [
            "f(I) := x(I). f(1) := 3 * x(0). output f(_).",
            "f(I) = Y * Y for Y is x(I) + 1. output f(_).",
            "best max= x(I) with_key I. z = x($key(best)) * best. output z.",
            "f(0) = x(0). f(N) = f(N-1) * x(1) + x(mod(N,3)) for N > 0. z = f(7). output z.",
            "z += x(I) * x(I) * x(I). z += 2. output z.",
            "x(I+1) += x(I) * x(0) for 0 < I < 4. input x(_). output x(_).",
            "f(a) += x(0). f(pair(a,I)) += f(a) * x(I). z += f(K) ** 2. output z.",
        ]:
            with self.subTest(text):
                check(text, x=weights(3))

    def test_best_derivations_in_windows_and_batches(self):
        draw = np.random.default_rng(0)
        align = """
            h(0,0) max= 0.
            h(I,J) max= h(I-1,J-1) + s(x(I-1),y(J-1)).
            h(I,J) max= h(K,J) - c - e * (I-K-1) for K < I <= 300.
            h(I,J) max= h(I,K) - c - e * (J-K-1) for K < J <= 250.
            z max= h(300,250). input x(_); y(_); s(_,_); c; e. output z."""
        letters = {"x": draw.integers(4, size=300), "y": draw.integers(4, size=250)}
        program = dyna_lsp.compile(align)
        torch.autograd.gradcheck(
            lambda s, c, e: program(s=s, c=c, e=e / 4, **letters)["z"],
            [weights(4, 4), weights(seed=1), weights(seed=2)],
        )
        warp = """
            d(0,0) = abs(a(0) - b(0)).
            d(I,0) = d(I-1,0) + abs(a(I) - b(0)).
            d(0,J) = d(0,J-1) + abs(a(0) - b(J)).
            d(I,J) = min(d(I-1,J), d(I,J-1), d(I-1,J-1)) + (a(I) - b(J)) ** 2.
            z = sqrt(d(89,69)). output z."""
        check(warp, fast=True, a=weights(90), b=weights(70, seed=1))
        tag = """
            v(B,0,Y) max= s(B,0,Y).
            v(B,T,Y) max= v(B,T-1,X) + w(X,Y) + s(B,T,Y).
            best(B) max= v(B,len(B)-1,Y). input len(_); s(_,_,_); w(_,_). output best(_)."""
        check(tag, fast=True, s=weights(3, 40, 12), w=weights(12, 12, seed=1), len=np.array([40, 1, 17]))

    def test_a_gradient_where_everything_ties(self):
        grid = """
            h(0,0) max= 0.
            h(I,J) max= h(I-1,J) + a for I <= 300.
            h(I,J) max= h(I,J-1) + b for J <= 200. output h(300,200)."""
        gradient = dyna_lsp.compile(grid, optimize=False).gradient("h(300,200)", a=1.5, b=0.5)
        np.testing.assert_allclose([gradient["a"], gradient["b"]], [300, 200])

    def test_a_product_with_zeros_and_a_tie(self):
        gradient = dyna_lsp.compile("p *= x(I). m max= x(I). output p; m.").gradient
        self.assertEqual(gradient("p", x=[2, 0, 3])["x"].tolist(), [0, 6, 0])
        self.assertEqual(gradient("p", x=[0, 0, 3])["x"].tolist(), [0, 0, 0])
        self.assertEqual(gradient("m", x=[3, 0, 3])["x"].tolist(), [0.5, 0, 0.5])

    def test_a_value_that_becomes_a_key_is_refused(self):
        program = dyna_lsp.compile("seen(x(I)) += 1.\nz += K * seen(K).\ninput x(_). output z.")
        with self.assertRaisesRegex(dyna_lsp.Error, "line 1: no gradient passes"):
            program(x=weights(3))["z"].backward()


class Torch(unittest.TestCase):
    def test_outputs_have_the_precision_of_the_inputs(self):
        for dtype in torch.float32, torch.float64:
            s = weights(4, 3).detach().to(dtype).requires_grad_()
            z = dyna_lsp.compile(CHAIN)(n=torch.tensor(4), s=s, w=np.zeros((3, 3)))["z"]
            (2 * z).backward()
            self.assertEqual((z.dtype, s.grad.dtype), (dtype, dtype))
            torch.testing.assert_close(s.grad, 2 * s.softmax(1))

    def test_a_value_beyond_float32_warns(self):
        with self.assertWarnsRegex(RuntimeWarning, "p is beyond the range of float32"):
            dyna_lsp.compile("p *= x(I).")(x=torch.full((50,), 0.01))

    def test_tensors_in_lists_and_dicts(self):
        rows, toll = [weights(2), weights(3)], weights()
        dyna_lsp.compile("z += (I + 1) * x(I,J) ** 2.")(x=rows)["z"].backward()
        torch.testing.assert_close([row.grad for row in rows], [2 * rows[0], 4 * rows[1]])
        paths = dyna_lsp.compile("d(home) min= 0. d(Y) min= d(X) + 2 * road(X,Y). output d(_).")
        paths(road={("home", "mill"): toll, ("mill", "lake"): 1, ("home", "lake"): 9})["d"]["lake"].backward()
        self.assertEqual(toll.grad, 2)

    def test_minus_infinity_masks_a_score(self):
        for words, tags in (3, 2), (200, 12):
            s = weights(words, tags).detach()
            s[:, 0] = -np.inf
            for text in CHAIN, "a(T) logsumexp= s(T,Y) + w(0,0) for T < n. z += a(T). output z.":
                z = dyna_lsp.compile(text)(n=words, s=s.requires_grad_(), w=np.zeros((tags, tags)))["z"]
                torch.testing.assert_close(torch.autograd.grad(z, s)[0], s.softmax(1))

    def test_a_second_derivative_is_an_error(self):
        x = weights(2)
        (slope,) = torch.autograd.grad(dyna_lsp.compile("z += x(I) ** 3.")(x=x)["z"], x, create_graph=True)
        self.assertRaisesRegex(dyna_lsp.Error, "no second derivatives", (slope.sum() + x.sum()).backward)

    def test_an_array_may_be_reused_before_the_backward_pass(self):
        x, buffer = weights(2), np.array([1.5, 2.5])
        f = dyna_lsp.compile("f(I) += x(I) * y(I).")(x=x, y=buffer)["f"]
        buffer[:] = 0
        f.sum().backward()
        self.assertEqual(x.grad.tolist(), [1.5, 2.5])


class Jax(unittest.TestCase):
    def test_grad_jit_and_vmap(self):
        chain, batch = dyna_lsp.compile(CHAIN), jnp.asarray(weights(5, 4, 3).detach().numpy())

        def loss(s, n=4):
            return chain(n=n, s=s, w=jnp.zeros((3, 3)))["z"]

        expected = jax.nn.softmax(batch, 2)
        np.testing.assert_allclose(loss(batch[0]), jax.nn.logsumexp(batch[0], 1).sum())
        for gradient in jax.grad(loss), jax.jit(jax.grad(loss)), jax.grad(jax.jit(loss)):
            np.testing.assert_allclose(gradient(batch[0]), expected[0])
            np.testing.assert_allclose(jax.vmap(gradient)(batch), expected)
        np.testing.assert_allclose(jax.jit(jax.grad(lambda all: jax.vmap(loss)(all).sum()))(batch), expected)
        lengths = jnp.array([1, 2, 3, 4, 4])
        np.testing.assert_allclose(jax.vmap(jax.grad(loss))(batch, lengths).sum((1, 2)), lengths)
        self.assertEqual(chain(n=4, s=batch[0].astype(jnp.float32), w=np.eye(3))["z"].dtype, jnp.float32)

    def test_an_array_as_the_output(self):
        sums, x = dyna_lsp.compile("s(I) += x(J) for J <= I, I < n. input n; x(_)."), jnp.arange(3.0)
        np.testing.assert_allclose(jax.jit(jax.jacrev(lambda x: sums(x=x, n=3)["s"]))(x), np.tri(3))
        with self.assertRaisesRegex(Exception, "plain numbers or NumPy arrays"):
            jax.jit(lambda n: sums(x=x, n=n)["s"])(3).block_until_ready()
