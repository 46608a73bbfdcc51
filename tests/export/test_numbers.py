"""The export gives what `run` gives for the programs of `tests/numbers.txt`, or says that it cannot."""

from __future__ import annotations

import re
import unittest
import warnings

import numpy as np
from harness import ROOT, assert_same, export, items, load


class Numbers(unittest.TestCase):
    def test_each_program_gives_its_values_or_says_that_it_cannot(self) -> None:
        for text in (ROOT / "tests/numbers.txt").read_text(encoding="utf-8").split("\n\n")[1:]:
            kind = "".join(re.findall(r"^% export: (\w+)", text, re.MULTILINE))
            for numba in [False, True] if kind != "no" else []:
                with self.subTest(text.splitlines()[0], numba=numba), warnings.catch_warnings():
                    warnings.simplefilter("ignore" if kind else "error")
                    solve = load(export(text), numba=numba)
                    if kind == "raises":
                        self.assertRaises((ArithmeticError, ValueError), solve)
                    elif kind == "warns":
                        self.assertWarnsRegex(RuntimeWarning, r"2\*\*53|--log", solve)
                    else:
                        printed = re.findall(r"^%> (\S+) \S+ (.*)\.$", text, re.MULTILINE)
                        found = items(solve())
                        assert_same({item: found[item] for item, _ in printed}, {i: float(v) for i, v in printed})

    def test_integer_inputs_are_reduced_and_floats_are_not(self) -> None:
        text = "p(0) += 1. p(I+1) += p(I) * x(I). ans = mod(p(n), m). input x(_); n; m. output ans."
        for numba in False, True:
            solve = load(export(text), numba=numba)
            self.assertEqual(solve(x=[10**12 + 1] * 50, n=50, m=10**15 + 37)["ans"], (10**12 + 1) ** 50 % (10**15 + 37))
            self.assertEqual(solve(x=[7, 9, 0.5], n=3, m=4)["ans"], 3.5)

    def test_only_integers_are_warned_of_when_they_are_rounded(self) -> None:
        solve = load(export("t += a(I) * a(I). input a(_). output t."))
        self.assertWarnsRegex(RuntimeWarning, r"t has integers beyond 2\*\*53", solve, a=[10**9])
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            self.assertEqual(solve(a=[1e9 + 0.5])["t"], (1e9 + 0.5) ** 2)

    def test_lost_digits_may_not_decide_a_comparison_or_a_difference(self) -> None:
        for rule in ["t += 1 for a * a > b * c.", "t = a * a - b * c."]:
            solve = load(export(f"{rule} input a; b; c. output t."))
            self.assertRaises(OverflowError, solve, a=10**9, b=10**9 + 1, c=10**9 - 1)
            self.assertEqual(solve(a=10, b=11, c=9)["t"], 1)

    def test_an_error_that_only_a_helper_meets_is_no_error(self) -> None:
        text = "r(I) += a(I,J) * c(J,K) / z(K). input a(_,_); c(_,_); z(_). output r(_)."
        for numba in False, True:
            solve = load(export(text, "--optimize"), numba=numba)
            self.assertEqual(list(solve(a=[[1]], c=[[1, np.nan], [np.nan, 1]], z=[1, 0])["r"]), [1])
            self.assertRaises(ZeroDivisionError, solve, a=[[1]], c=[[1]], z=[0])

    def test_logarithms_spare_what_a_modulus_reads(self) -> None:
        text = "p(0) += 1. p(I+1) += p(I) * 3 for I < 30. d += 2 for mod(p(20),3) == 0, p(20) > p(1). output d."
        self.assertEqual(load(export(text, "--log"))()["d"], np.log(2))
