"""Takes every operator and aggregator, on edge values, through the exported Python.

The programs and what `run` gives for them come from `crates/eval/examples/edge_cases.rs`.
"""

from __future__ import annotations

import math
import subprocess
import unittest
import warnings
from collections import defaultdict

from harness import ROOT, Solve, export, load


def number(text: str) -> float:
    return (
        int(text) if text.lstrip("-").isdigit() else float({"true": "1", "false": "0", "none": "nan"}.get(text, text))
    )


def is_beyond_floats(text: str) -> bool:
    """Whether it is an integer that a float would round, or a number outside the range of floats."""
    if text.lstrip("-").isdigit():
        return abs(int(text)) >= 2**53
    return "e" in text and text[0] in "-0123456789" and abs(int(text.split("e")[1])) > 307


def outcome(solve: Solve, a: str, b: str) -> tuple[float | Exception, bool]:
    """The value or the error, and whether there was a warning from the module itself."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            values = solve(a=[number(a)], b=[number(b)])["r"]
            result = values[0] if len(values) else math.nan
        except (ArithmeticError, ValueError) as error:
            result = error
    return result, any("encountered" not in str(warning.message) for warning in caught)


def may_refuse(rules: str, is_log: bool, a: str, b: str, expected: str) -> bool:
    """Whether the manual lets the export raise an error or warn here."""
    values = [float(number(text)) for text in (a, b)]
    is_huge = any(abs(value) > 2**26 for value in values) or "1e-300" in (a, b) or is_beyond_floats(expected)
    has_long_power = 63 in values and (is_log or "mod(" in rules)
    has_no_logarithm = is_log and min(values) < 0
    is_fractional_index = "range" in rules and not all(value.is_integer() for value in values)
    return is_huge or has_long_power or has_no_logarithm or is_fractional_index


def mistake(expected: str, result: float | Exception, has_warned: bool, may_refuse: bool) -> str | None:
    if expected == "caution":
        # `run` does not vouch for its own value.
        return None
    if isinstance(result, Exception):
        return None if may_refuse or expected.startswith("error") else f"raises {result!r}"
    if has_warned:
        return None if may_refuse else "warns"
    if "for infinite numbers" in expected:
        return None if math.isnan(result) else f"gives {result}"
    if expected.startswith("error") or is_beyond_floats(expected):
        return f"gives {result} in silence"
    wanted = number(expected)
    are_same = math.isclose(result, wanted, rel_tol=1e-9, abs_tol=1e-15) or (math.isnan(result) and math.isnan(wanted))
    return None if are_same else f"gives {result}"


class EdgeCases(unittest.TestCase):
    def test_the_export_gives_what_run_gives_or_says_that_it_cannot(self) -> None:
        command = [str(ROOT / "target/debug/examples/edge_cases")]
        printed = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=True).stdout
        cases = defaultdict(list)
        for line in printed.splitlines():
            rules, log, a, b, expected = line.split("\t")
            if log == "true":
                # `a & b` on fractions is a Boolean, which the export holds as 1 or 0 in a table of numbers.
                is_of_numbers = " & " in rules or " | " in rules
                expected = {"true": "0", "false": "-inf"}.get(expected, expected) if is_of_numbers else expected
            cases[rules, log == "true"].append((a, b, expected))
        self.assertGreater(len(cases), 90)
        mistakes = []
        for (rules, is_log), rows in cases.items():
            source = export(f"{rules} input a(_); b(_). output r(_).", *["--log"] * is_log)
            from_run = {(a, b): expected for a, b, expected in rows}
            for numba in False, True:
                solve = load(source, numba=numba)
                for a, b, expected in rows:
                    result = outcome(solve, a, b)
                    # The export takes 2.0 for an integer, since an array of integers needs floats for its holes.
                    of_integers = from_run.get((a.removesuffix(".0"), b.removesuffix(".0")), expected)
                    found = [
                        mistake(wanted, *result, may_refuse(rules, is_log, a, b, wanted))
                        for wanted in (expected, of_integers)
                    ]
                    if all(found):
                        mistakes.append(f"{rules} {a} {b}, log={is_log}, numba={numba}: {found[0]}, and run {expected}")
        self.assertEqual(mistakes, [], "\n".join(mistakes))
