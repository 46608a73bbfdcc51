"""Takes every operator and aggregator, on edge values, through the exported Python.

The programs and what `run` gives for them come from `crates/eval/examples/edge_cases.rs`.
"""

from __future__ import annotations

import math
import subprocess
import unittest
import warnings
from collections import defaultdict

from harness import ROOT, export, load


def number(text):
    return int(text) if text.lstrip("-").isdigit() else float({"true": 1, "false": 0, "none": "nan"}.get(text, text))


def is_beyond_floats(text):
    """Whether it is an integer that a float would round, or a number outside the range of floats."""
    if text.lstrip("-").isdigit():
        return abs(int(text)) >= 2**53
    return "e" in text and text[0] in "-0123456789" and abs(int(text.split("e")[1])) > 307


def outcome(solve, a, b):
    """The value or the error, and whether there was a warning from the module itself."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            values = solve(a=[number(a)], b=[number(b)])["r"]
            result = values[0] if len(values) else math.nan
        except (ArithmeticError, ValueError) as error:
            result = error
    return result, any("encountered" not in str(warning.message) for warning in caught)


def mistake(expected, result, has_warned, may_refuse):
    if isinstance(result, Exception):
        return None if may_refuse or expected.startswith("error") else f"raises {result!r}"
    if has_warned:
        return None if may_refuse else "warns"
    if "for infinite numbers" in expected:
        return None if math.isnan(result) else f"gives {result}"
    if expected.startswith(("error", "caution")) or is_beyond_floats(expected):
        return f"gives {result} in silence"
    wanted = number(expected)
    are_same = math.isclose(result, wanted, rel_tol=1e-9, abs_tol=1e-15) or (math.isnan(result) and math.isnan(wanted))
    return None if are_same else f"gives {result}"


class EdgeCases(unittest.TestCase):
    def test_the_export_gives_what_run_gives_or_says_that_it_cannot(self):
        command = [str(ROOT / "target/debug/examples/edge_cases")]
        printed = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=True).stdout
        cases = defaultdict(list)
        for line in printed.splitlines():
            rules, is_log, *case = line.split("\t")
            cases[rules, is_log == "true"].append(case)
        self.assertGreater(len(cases), 90)
        mistakes = []
        for (rules, is_log), rows in cases.items():
            source = export(f"{rules} input a(_); b(_). output r(_).", *["--log"] * is_log)
            for numba in False, True:
                solve = load(source, numba=numba)
                for a, b, expected in rows:
                    values = [abs(float(number(text))) for text in (a, b)]
                    # Floats cannot hold these, or what is computed from them. Logarithms have no sign.
                    may_refuse = (
                        max(values) > 2**26
                        or "1e-300" in (a, b)
                        or is_beyond_floats(expected)
                        or (is_log and (min(number(a), number(b)) < 0 or max(values) == 63))
                    )
                    found = mistake(expected, *outcome(solve, a, b), may_refuse)
                    if found:
                        mistakes.append(f"{rules} {a} {b}, log={is_log}, numba={numba}: {found}, and run {expected}")
        self.assertEqual(mistakes, [], "\n".join(mistakes))
