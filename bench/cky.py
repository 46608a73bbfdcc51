"""Firings and time of CKY before and after optimizing, from `run --stats`, on dense grammars."""

from __future__ import annotations

import argparse
import itertools
import json
import math

from common import ROOT, dyna, milliseconds, optimize, table


def data(symbols: int, words: int) -> str:
    names = ["s", *(f"x{number}" for number in range(1, symbols))]
    binary = [f"rule({a},{b},{c}) += {1 / symbols**2}." for a, b, c in itertools.product(names, repeat=3)]
    lexical = [f"rule({name},word) += 0.5." for name in names]
    tokens = [f"token(word,{start},{start + 1})." for start in range(words)]
    return "\n".join([*binary, *lexical, *tokens, f"length({words})."])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--words", type=int, default=25)
    parser.add_argument("--symbols", type=int, nargs="+", default=[5, 10, 20])
    options = parser.parse_args()
    plain = (ROOT / "examples/cky.dyna").read_text(encoding="utf-8")
    rows = []
    for symbols in options.symbols:
        before, after = (
            json.loads(dyna(["run", "-", "--stats", "--json"], program + data(symbols, options.words))[0])
            for program in (plain, optimize(plain)[0]["program"])
        )
        if not math.isclose(before["items"][0]["value"], after["items"][0]["value"]):
            raise SystemExit(f"the totals differ: {before['items']} and {after['items']}")
        firings, seconds = ([run["stats"][field] for run in (before, after)] for field in ("firings", "seconds"))
        rows.append(
            [
                symbols,
                *(f"{count:,}" for count in firings),
                f"{firings[0] / firings[1]:.1f}×",
                *map(milliseconds, seconds),
                f"{seconds[0] / seconds[1]:.1f}×",
            ]
        )
    table(["symbols", "firings before", "after", "ratio", "time before", "after", "ratio"], rows)


if __name__ == "__main__":
    main()
