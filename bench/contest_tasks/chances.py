"""Tasks about chances and expectations."""

from __future__ import annotations

import numpy as np
from numba import njit

from .task import Case, Draw, task


@task
def i_coins(draw: Draw) -> Case:
    n = draw.size(30, 2999)
    chances = draw.array(n, 1, 99) / 100
    by_heads = np.ones(1)
    for chance in chances:
        by_heads = np.convolve(by_heads, [1 - chance, chance])
    return Case(by_heads[n // 2 + 1 :].sum(), n=n, p=chances)


@njit()
def expected_rolls(ones: int, twos: int, threes: int) -> float:
    n = ones + twos + threes
    # A spare layer on each axis takes the reads whose weight is zero.
    rolls = np.zeros((threes + 2, twos + threes + 2, n + 2))
    for c in range(threes + 1):
        for b in range(twos + threes - c + 1):
            for a in range(n - b - c + 1):
                if a + b + c:
                    after = a * rolls[c, b, a - 1] + b * rolls[c, b - 1, a + 1] + c * rolls[c - 1, b + 1, a]
                    rolls[c, b, a] = (n + after) / (a + b + c)
    return float(rolls[threes, twos, ones])


@task
def j_sushi(draw: Draw) -> Case:
    plates = draw.integers(draw.size(10, 300), 1, 3)
    ones, twos, threes = (plates.count(pieces) for pieces in (1, 2, 3))
    return Case(expected_rolls(ones, twos, threes), n=len(plates), ones=ones, twos=twos, threes=threes)
