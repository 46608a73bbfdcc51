"""Tasks that ask for the lowest of many lines."""

from __future__ import annotations

import numpy as np
from numba import njit

from .task import UNREACHED, Case, Draw, Integers, task


@njit()
def lowest_earlier_lines(slopes: Integers, offsets: Integers, x: Integers, fees: Integers, chained: bool) -> Integers:
    """For each place, its fee plus the lowest earlier line at its `x`, by a Li Chao tree. The first place gets 0.

    With `chained`, a place's own result is added to its line.
    """
    points = np.unique(x)
    kept_slope, kept_offset = np.zeros(len(points), np.int64), np.full(len(points), UNREACHED)
    results = np.zeros(len(x), np.int64)
    for place in range(1, len(x)):
        slope, offset = slopes[place - 1], offsets[place - 1] + (results[place - 1] if chained else 0)
        left, right = 0, len(points)
        while left < right:
            node = (left + right) // 2
            if slope * points[node] + offset < kept_slope[node] * points[node] + kept_offset[node]:
                slope, kept_slope[node] = kept_slope[node], slope
                offset, kept_offset[node] = kept_offset[node], offset
            left, right = (left, node) if slope > kept_slope[node] else (node + 1, right)
        left, right, lowest = 0, len(points), UNREACHED
        while left < right:
            node = (left + right) // 2
            lowest = min(lowest, kept_slope[node] * x[place] + kept_offset[node])
            left, right = (left, node) if x[place] < points[node] else (node + 1, right)
        results[place] = lowest + fees[place]
    return results


def cheapest_squared_hops(x: Integers, scale: int, fee: int) -> int:
    """The least cost from the first place to the last, where a hop costs the fee plus its scaled square."""
    squares = scale * x * x
    return int(lowest_earlier_lines(-2 * scale * x, squares, x, squares + fee, True)[-1])


@task
def lines(draw: Draw) -> Case:
    n = draw.size(50, 2 * 10**5)
    sizes = draw.array(n, 1, 10**6)
    # Rates drift downward, or one early stop would serve all the others.
    rates = draw.array(n, 1, 2 * 10**5) + np.arange(n)[::-1] * (8 * 10**5 // n)
    nothing = np.zeros(n, np.int64)
    return Case(lowest_earlier_lines(rates, nothing, sizes, nothing, True)[-1], n=n, size=sizes, rate=rates)


@task
def z_frog_squares(draw: Draw) -> Case:
    n, fee = draw.size(50, 2 * 10**5), draw.size(200, 10**7)
    heights = np.sort(draw.distinct(n, 1, draw.limit(200, 10**6)))
    return Case(cheapest_squared_hops(heights, 1, fee), n=n, fee=fee, h=heights)


@task
def split_squares(draw: Draw) -> Case:
    n, pieces = draw.size(24, 3000), draw.size(8, 1500)
    x = draw.array(n, 1, 10**5)
    ends = x.cumsum()
    cost = ends * ends
    for _ in range(pieces - 1):
        cost = lowest_earlier_lines(-2 * ends, cost + ends * ends, ends, ends * ends, False)[1:]
        ends = ends[1:]
    return Case(cost[-1], n=n, k=pieces, x=x)


@task
def squads(draw: Draw) -> Case:
    strengths = draw.array(draw.size(50, 2 * 10**5), -60, 100)
    a, b, c = -draw.integer(2, 5), draw.integer(1, 1000), -draw.size(10**4, 10**6)
    # The linear term adds up to the same under every cut.
    best = b * int(strengths.sum()) - cheapest_squared_hops(np.append(0, strengths.cumsum()), -a, -c)
    return Case(best, n=len(strengths), a=a, b=b, c=c, strength=strengths)


@task
def nearest_well(draw: Draw) -> Case:
    n = draw.size(10, 1000)
    depth = draw.array((n, n), 0, draw.limit(60, 10**7))
    squares = np.subtract.outer(np.arange(n), np.arange(n)) ** 2
    bills = depth
    for _ in range(2):
        bills = np.array([(row + squares).min(axis=1) for row in bills]).T.copy()
    return Case(bills.sum(), n=n, depth=depth)


@task
def huge_tariffs(draw: Draw) -> Case:
    n, centre = draw.size(40, 1200), 10**12 - 10**4
    # Tangents of one parabola, a little disturbed, so that nearly every tariff is the best for some load.
    touches = draw.distinct(n, -2 * n, 2 * n)
    rates = [centre - 2 * touch for touch in touches]
    bases = [touch * (touch + 2 * 10**8) + centre // 2 + draw.integer(0, 5) for touch in touches]
    loads = [10**8 + shift for shift in draw.integers(n, -2 * n, 2 * n)]
    cheapest = [min(base + rate * load for base, rate in zip(bases, rates, strict=True)) for load in loads]
    return Case(cheapest, base=bases, rate=rates, load=loads)
