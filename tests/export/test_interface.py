"""What `solve` takes, what it refuses, and the corners of the language."""

from __future__ import annotations

import ast
import unittest
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from harness import ROOT, assert_as_run, dyna, export, items, load

NAN, INF = np.nan, np.inf
PATHS = "d(0) min= 0. d(Y) min= d(X) + road(X,Y). input road(_,_). output d(_)."


def warnings_of(act: Callable[[], object]) -> list[warnings.WarningMessage]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        act()
    return caught


class Inputs(unittest.TestCase):
    def test_a_wrong_input_is_named(self) -> None:
        solve = load(export((ROOT / "tests/programs/textbook/edit-distance.dyna").read_text(encoding="utf-8")))
        right = {"n": 2, "x": [0, 1], "y": [1, 1], "cost": 1 - np.eye(2)}
        self.assertEqual(solve(**right), {"distance": 1.0})
        for name, value, message in [
            ("cost", [1, 2], r"cost must be a 2-dimensional array, but has shape \(2,\)"),
            ("n", [2], r"n must be a number, but has shape \(1,\)"),
            ("cost", [[1, 2], [3]], "cost must be .* rectangular"),
            ("x", "ab", "x must be .* numbers"),
            ("x", [0, 0.5], "x is used in an index, and so must hold integers, not 0.5"),
            ("n", INF, "n is used in an index"),
        ]:
            self.assertRaisesRegex(ValueError, message, solve, **{**right, name: value})

    def test_a_masked_cell_has_no_value(self) -> None:
        total, count = load(export("t += x(I,J). output t.")), load(export("t += 1 for x(I,J). output t."))
        table = np.ma.MaskedArray([[1, 2], [4, 8]], mask=[[False, True], [False, False]])
        for given in table, table.astype(float), [table[0], table[1]]:
            self.assertEqual(total(x=given), {"t": 13})
        self.assertEqual(count(x=table > 0), {"t": 3})
        self.assertEqual(load(export("t += 1. t += x. output t."))(x=np.ma.masked), {"t": 1})

    def test_a_negative_cycle_is_reported_after_a_few_rounds(self) -> None:
        source = export("d(I,J) min= e(I,J). d(I,K) min= d(I,J) + e(J,K). output d(_,_).")
        # With the rounds counted, the bound on them would show as hundreds.
        source = source.replace("d_before = d.copy()", "d_before = d.copy(); warnings.warn('round')")
        solve, roads = load(source.replace("import numpy", "import warnings\nimport numpy", 1)), np.full((16, 16), 50.0)
        roads[np.arange(16), np.arange(1, 17) % 16] = 1
        self.assertGreater(len(warnings_of(lambda: self.assertEqual(solve(e=roads)["d"][1, 0], 15))), 1)
        roads[0, 1] = -16
        rounds = warnings_of(lambda: self.assertRaisesRegex(ArithmeticError, "do not converge", solve, e=roads))
        self.assertLess(len(rounds), 16)

    def test_an_input_is_not_changed(self) -> None:
        solve, seeds = load(export("f(I+1) += f(I) for I < 2. input f(_). output f(_).")), np.array([1.0, 1.0])
        self.assertEqual(solve(f=seeds)["f"].tolist(), [1, 2, 2])
        self.assertEqual(seeds.tolist(), [1, 1])

    def test_true_is_the_one_of_the_rule_that_reads_it(self) -> None:
        mask = np.array([False, True])
        self.assertEqual(load(export("c min= m(I) + x(I). output c."))(m=mask, x=[1, 5]), {"c": 5})
        self.assertEqual(load(export("c max= m(I) * x(I). output c."))(m=mask, x=[9, 5]), {"c": 5})
        self.assertEqual(load(export("c += x(I) for !m(I). output c."))(m=mask, x=[9, 5]), {"c": 9})

    def test_the_files_facts_are_defaults(self) -> None:
        solve = load(export("n := 2. x(0) = 5. x(1) = 7. x(2) = 100. s += x(I) for I < n. output s."))
        self.assertEqual([solve(), solve(n=3), solve(x=[1, 2, 3])], [{"s": 12}, {"s": 112}, {"s": 3}])

    def test_symbols_have_the_documented_codes(self) -> None:
        source = export('t += w(home,X) * w(X,"the end"). input w(_,_). output t.')
        self.assertIn('home = 0, "the end" = 1', source)
        self.assertEqual(load(source)(w=[[1, 2, 3], [NAN, 5, NAN], [NAN, 7, NAN]]), {"t": 2 + 10 + 21})

    def test_what_the_plan_relies_on_is_checked(self) -> None:
        text = "k(0) max= 0. k(W+size(I)) max= k(W) + worth(I) for W + size(I) <= n. best max= k(W). output best."
        assert_as_run(text, n=7, size=[2, 3], worth=[3, 5])
        solve = load(export(text))
        self.assertRaisesRegex(ValueError, "size must not be negative", solve, n=7, size=[-1], worth=[1])
        solve = load(export("t += a(I) * b(I). output t."))
        self.assertRaisesRegex(ValueError, "a is multiplied", solve, a=[INF], b=[0])


class Meaning(unittest.TestCase):
    def test_corners_have_the_values_of_run(self) -> None:
        x = [3, 0, NAN, 2, 5]
        for rules in [
            "f(I) = x(I) ** 0 + min(x(I), 1) + max(x(I), 1, I) + abs(1 - x(I)) + sqrt(x(I)) + exp(x(I)).",
            "f(I) = 6 / x(I) + 7 // x(I) + mod(7.5, x(I)) + log(x(I)) for x(I) != 0.",
            "f(I) := 1 for 0 <= I < 6. f(I) := x(I) * 2. f(1) := 9.",
            "f(0) := 1. f(I+1) := f(I) * 2 for I < 5. f(3) := 0.",
            "f(0) *= x(I) + 1. f(1) *= 2.",
            "g(I) |= x(I) > 2. h &= x(I) > 2. f(I) += 1 for g(I). f(7) += 1 for !h.",
            "f(I) += 1 for 0 <= I < 5, x(I) * 0.1 + 0.2 == 0.5 | I == 1.",
            "f(mod(I,2)) += x(I). f(I//2 + 2) += x(I). f(min(I,1) + 5) += x(I). f(abs(I-3) + 7) += x(I).",
            "f(x(I)) += 1. f(2*I) += x(I) for I < 3.",
            "g(I-9) += x(I). g(I+1) += g(I) for I < 1. f(I) += g(I-2) for I >= 0.",
            "f(I) max= C for C is x(I) / 2, C < 2.",
            "f(I) min= inf for 0 <= I < 3. f(I) min= 0 * inf + x(I).",
            "s(0,0). s(I+1,S) :- s(I,S), I < 5. s(I+1,S+x(I)-1) :- s(I,S). f(S+1) += 1 for s(5,S).",
            "f(I) += x(J) for I in range(2**2), 2 * J <= I.",
        ]:
            with self.subTest(rules):
                assert_as_run(f"{rules} input x(_). output f(_).", x=x)

    def test_a_recursion_on_demand_stops_at_what_the_output_needs(self) -> None:
        self.assertEqual(load(export((ROOT / "examples/fibonacci.dyna").read_text()))(), {"answer": 12586269025})
        choose = "c(N,0) = 1. c(N,N) = 1. c(N,K) = c(N-1,K-1) + c(N-1,K) for 0 < K < N. ways = c(n,k)."
        assert_as_run(f"{choose} input n; k. output ways.", n=9, k=4)
        pack = """
            k(0,W) max= 0.
            k(I,W) max= k(I-1,W) for I > 0.
            k(I,W) max= k(I-1,W-size(I-1)) + worth(I-1) for W >= size(I-1).
            best = k(n,room). input n; room; size(_); worth(_). output best."""
        assert_as_run(pack, n=3, room=6, size=[2, 3, 4], worth=[3, 4, 6])

    def test_loops_by_width_and_by_diagonal(self) -> None:
        grid = "for 0 <= I < 7, 0 <= J < 7"
        for reads in ["f(I+1,J-2) + f(I-2,J+1)", "f(I+2,J+1) + f(I-1,J-2)"]:
            text = f"f(I,J) += 1 {grid}. f(I,J) += {reads} {grid}. output f(_,_)."
            self.assertNotIn("cycle", export(text))
            assert_as_run(text)

    def test_cycles_reach_their_fixed_point(self) -> None:
        assert_as_run(PATHS, road=[[NAN, 9, 1], [0, NAN, NAN], [NAN, 2, INF]])
        assert_as_run("x += 1. x += 0.5 * y. y += 0.9 * x. output x; y.", numba=True)
        walk = "v(0,X) += 1 for 0 <= X < 2. v(T,Y) += v(T,X) * p(X,Y). v(T+1,X) += v(T,X) for T < 3."
        assert_as_run(f"{walk} input p(_,_). output v(_,_).", numba=True, p=[[0.1, 0.3], [0.2, NAN]])

    def test_errors_are_raised(self) -> None:
        lengths = (ROOT / "tests/programs/published/all-lengths.dyna").read_text(encoding="utf-8")
        cases: list[tuple[str, dict[str, Any], str]] = [
            (PATHS, {"road": [[NAN, 1], [-2, NAN]]}, "d/1 do not converge"),
            ("x += 1. x += 2 * x.", {}, "do not converge"),
            (lengths, {"length": [[NAN, 1], [1, NAN]]}, "walk/2 grow without bound"),
            ("t += 1 / x(I). output t.", {"x": [1, 0]}, "division by zero"),
            ("t = x(I). output t.", {"x": [1, 2]}, "t/0 has two values"),
            ("f(I-1) += x(I). output f(_).", {"x": [1]}, "f has an item with a negative key"),
            ("p *= x(I). output p.", {"x": [1e-200, 1e-200]}, "underflows"),
        ]
        for text, inputs, message in cases:
            with self.subTest(text):
                self.assertRaisesRegex((ValueError, ArithmeticError), message, load(export(text)), **inputs)


class Text(unittest.TestCase):
    def test_names_that_python_has_stay_keywords_of_solve(self) -> None:
        text = "solve(Table) += len(Table) * np * lambda * β(None) for Table < range'. output solve(_)."
        outputs = load(export(text))(len=[1, 2], np=3, lambda_=5, β=[7], range_=9)
        self.assertEqual(items(outputs), {"solve(0)": 105, "solve(1)": 210})

    def test_names_that_differ_stay_apart(self) -> None:
        text = "t += 'a b' + 2 * a_b + 4 * 'ﬁ' + 8 * fi. 'a b' = 1. a_b = 10. 'ﬁ' = 100. fi = 1000. output t."
        self.assertEqual(load(export(text))(), {"t": 8421})
        self.assertEqual(load(export("f += f(I) * f(I,I). output f."))(f_1=[2], f_2=[[3]]), {"f": 6})

    def test_nothing_in_the_file_becomes_code(self) -> None:
        for name in ['x"""; injected(); """', r"x\\", "x\x0cinjected()", "x\u2028injected()", r"x\ninjected()", "_min"]:
            with self.subTest(name):
                source = export(f"% \"\"\" injected()\n'{name}'(I) = w(I,'{name}!'). output '{name}'(_).")
                self.assertNotIn(
                    "injected", [node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)]
                )
                self.assertEqual([array.tolist() for array in load(source)(w=[[4]]).values()], [[4]])

    def test_the_docstring_shows_a_name_as_it_is_written(self) -> None:
        name = r"""'a\\x22 ""b"'"""
        self.assertIn(name, load(export(f"t += w(I,{name}). output t.")).__doc__ or "")

    def test_the_docstring_names_a_plan_that_the_module_lacks(self) -> None:
        module = load(export("f(0) max= 1. f(I) max= f(J) + 1 for J < I, x(J) < x(I). output f(_)."))
        self.assertIn("`dyna-lsp run` has the plan 'range index' for it", " ".join((module.__doc__ or "").split()))

    def test_a_refusal_shows_the_rule_and_the_reason(self) -> None:
        for text, reason in [
            ("a = 1.\nf(N+1) += f(N).\nf(0) += 1.", "nothing bounds argument 1 of f/1 from above"),
            ("c(0) min= 0 with_key [].\nc(I+1) min= c(I) with_key [I|$key(c(I))].\na :- $key(c(3)) == [].", "key"),
            ("h max= 1.\nf max= 2 with_key $key(h).\na = $key(f).", "may have none"),
            ("a = 1.\nf(pair(X,X)) += g(X).", "the nested term pair(X,X)"),
            ("a = 1.\nf ?= 1.", "?="),
        ]:
            done = dyna(text, "export", "--to", "python")
            self.assertEqual((done.returncode, done.stdout), (1, ""))
            self.assertIn(reason, done.stderr)
            self.assertIn("2 | " + text.splitlines()[1], done.stderr)
