"""Tasks that trade a value against a weight."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .task import UNREACHED, Case, Draw, Integers, task


def best_by_total(sizes: Iterable[int], gains: Iterable[int], most: int) -> Integers:
    """For each total size up to `most`, the greatest gain of a subset; far below zero where there is none."""
    best = np.full(most + 1, -UNREACHED)
    best[0] = 0
    for size, gain in zip(sizes, gains, strict=True):
        if size <= most:
            best[size:] = np.maximum(best[size:], best[:-size] + gain)
    return best


@task
def d_knapsack(draw: Draw) -> Case:
    n, cap = draw.size(12, 100), draw.size(60, 10**5)
    w, v = draw.integers(n, 1, draw.limit(20, 4000)), draw.integers(n, 1, 10**9)
    return Case(best_by_total(w, v, cap).max(), n=n, cap=cap, w=w, v=v)


@task
def e_knapsack_heavy(draw: Draw) -> Case:
    n, cap = draw.size(12, 100), 10**9
    w, v = draw.integers(n, 1, 4 * cap // n), draw.integers(n, 1, 1000)
    lightest = -best_by_total(v, [-weight for weight in w], sum(v))
    return Case(np.flatnonzero(lightest <= cap)[-1], n=n, cap=cap, w=w, v=v)


@task
def bounded_knapsack(draw: Draw) -> Case:
    n, cap = draw.size(7, 100), draw.size(70, 10**5)
    w, v = draw.integers(n, 1, draw.limit(9, 100)), draw.integers(n, 1, 1000)
    stock = draw.integers(n, 1, draw.limit(5, 1000))
    sizes, gains = [], []
    for weight, value, left in zip(w, v, stock, strict=True):
        # Bundles of 1, 2, 4 and so on, and the rest, make up every number of copies.
        bundle = 1
        while left:
            sizes.append(bundle * weight)
            gains.append(bundle * value)
            left -= bundle
            bundle = min(2 * bundle, left)
    return Case(best_by_total(sizes, gains, cap).max(), n=n, cap=cap, w=w, v=v, stock=stock)


@task
def x_tower(draw: Draw) -> Case:
    n, most = draw.size(9, 1000), draw.limit(20, 10**4)
    w, s, v = draw.integers(n, 1, most // 2), draw.integers(n, 1, most), draw.integers(n, 1, 10**9)
    best = np.zeros(2 * most + 1, np.int64)
    # An exchange of neighbours shows that some best tower is ordered by weight plus strength.
    for weight, strength, value in sorted(zip(w, s, v, strict=True), key=lambda block: block[0] + block[1]):
        loaded = slice(weight, weight + strength + 1)
        best[loaded] = np.maximum(best[loaded], best[: strength + 1] + value)
    return Case(best.max(), w=w, s=s, v=v)


@task
def enough_power(draw: Draw) -> Case:
    n = draw.size(12, 100)
    watts, prices = draw.integers(n, 1, 10**9), draw.integers(n, 1, 1000)
    need = sum(watts) * 3 // 5
    strongest = best_by_total(prices, watts, sum(prices))
    return Case(np.flatnonzero(strongest >= need)[0], n=n, need=need, watts=watts, price=prices)


@task
def tolls_and_deadline(draw: Draw) -> Case:
    n = draw.size(14, 1000)
    roads = [(town, town + hop) for town in range(n) for hop in (1, *draw.distinct(3, 2, 8)) if town + hop < n]
    toll = {road: draw.integer(0, 10) for road in roads}
    # The dear roads are the quick ones, so the deadline forces a trade.
    time = {road: draw.integer(1, 10**7 // (1 + toll[road])) for road in roads}
    earliest = np.full((n, 10 * n), UNREACHED)
    earliest[0] = 0
    for (source, target), fee in toll.items():
        arrivals = earliest[source, : 10 * n - fee] + time[source, target]
        earliest[target, fee:] = np.minimum(earliest[target, fee:], arrivals)
    by_budget = earliest[-1][earliest[-1] < UNREACHED]
    deadline = int(by_budget[0] + 2 * by_budget[-1]) // 3
    return Case(np.flatnonzero(earliest[-1] <= deadline)[0], n=n, deadline=deadline, time=time, toll=toll)


@task
def paid_ballast(draw: Draw) -> Case:
    n, cap, charge = draw.size(10, 18), 10**9, -3
    w, v = draw.integers(n, 1, 4 * cap // n), draw.integers(n, 1, 10**6)
    weights, values = np.zeros(1, np.int64), np.zeros(1, np.int64)
    for weight, value in zip(w, v, strict=True):
        weights, values = np.append(weights, weights + weight), np.append(values, values + value)
    return Case((values - charge * weights)[weights <= cap].max(), n=n, cap=cap, charge=charge, w=w, v=v)
