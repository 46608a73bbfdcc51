"""Tasks that count paths, numbers and permutations."""

from __future__ import annotations

import itertools

import numpy as np

from .task import PRIME, Case, Draw, task


@task
def h_grid(draw: Draw) -> Case:
    n = draw.size(14, 1000)
    free = draw.pairs(n, 0.9) | {(0, 0), (0, 1), (n - 1, n - 2), (n - 1, n - 1)}
    # The last entry stays zero, as the cell to the left of the grid.
    paths = [1] + [0] * n
    for row, column in itertools.product(range(n), repeat=2):
        paths[column] = (paths[column] + paths[column - 1]) % PRIME if (row, column) in free else 0
    return Case(paths[n - 1], n=n, free=free)


@task
def y_grid_huge(draw: Draw) -> Case:
    n = draw.size(16, 10**5)
    walls = sorted(divmod(cell, n) for cell in draw.distinct(draw.size(8, 3000), 1, n * n - 2))
    factorials = list(itertools.accumulate(range(1, 2 * n), lambda product, k: product * k % PRIME, initial=1))
    factorial, inverse = np.array(factorials), np.array([pow(value, -1, PRIME) for value in factorials])
    rows, columns = np.array([(0, 0), *walls, (n - 1, n - 1)]).T
    # Inclusion and exclusion: each wall that a path is made to visit flips the path's sign.
    signed = np.zeros_like(rows)
    signed[0] = 1
    for stop in range(1, len(rows)):
        earlier = np.flatnonzero(columns[:stop] <= columns[stop])
        down, right = rows[stop] - rows[earlier], columns[stop] - columns[earlier]
        between = factorial[down + right] * inverse[down] % PRIME * inverse[right] % PRIME
        signed[stop] = -(signed[earlier] * between % PRIME).sum() % PRIME
    return Case(-signed[-1] % PRIME, n=n, wall=set(walls))


@task
def s_digit_sum(draw: Draw) -> Case:
    divisor = draw.size(9, 100)
    digits = [draw.integer(1, 9), *draw.integers(draw.size(12, 10**4) - 1, 0, 9)]
    below, prefix = np.zeros(divisor, np.int64), 0
    for digit in digits:
        below = np.sum([np.roll(below, last) for last in range(10)], axis=0) % PRIME
        np.add.at(below, (prefix + np.arange(digit)) % divisor, 1)
        prefix += digit
    return Case((below[0] + (prefix % divisor == 0) - 1) % PRIME, n=len(digits), d=divisor, digit=digits)


@task
def t_permutation(draw: Draw) -> Case:
    n = draw.size(24, 3000)
    rises = draw.integers(n - 1, 0, 1)
    by_rank = np.ones(1, np.int64)
    for rise in rises:
        lower = np.append(0, by_rank.cumsum())
        by_rank = (lower if rise else lower[-1] - lower) % PRIME
    return Case(by_rank.sum() % PRIME, n=n, up=rises)
