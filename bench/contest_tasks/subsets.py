"""Tasks over the subsets of a small set."""

from __future__ import annotations

import itertools

import numpy as np
from numba import njit

from .task import PRIME, UNREACHED, Case, Draw, Integers, task


def over_subsets(values: Integers, aggregate: np.ufunc) -> Integers:
    """For each set, the aggregate of the values of its subsets."""
    cube = values.reshape([2] * (len(values).bit_length() - 1))
    for axis in range(cube.ndim):
        cube = aggregate.accumulate(cube, axis)
    return cube.ravel()


@task
def subset_sums(draw: Draw) -> Case:
    bits = draw.size(6, 20)
    x = draw.array(1 << bits, 0, 1000)
    return Case(over_subsets(x, np.add), b=bits, x=x)


@task
def feature_sets(draw: Draw) -> Case:
    bits = draw.size(6, 20)
    rating = draw.array(1 << bits, 1, 10**6)
    # Reversal takes each set to its complement, and so supersets to subsets.
    return Case(over_subsets(rating[::-1], np.maximum)[::-1], b=bits, rating=rating)


@task
def pantry_recipes(draw: Draw) -> Case:
    bits, cooks, recipes = draw.size(7, 19), draw.size(3, 4), draw.size(10, 5 * 10**4)
    minutes: dict[tuple[int, int], int] = {}
    totals = []
    for cook in range(cooks):
        # Most recipes need few ingredients, and so fit many pantries.
        likelihood = 0.3 ** np.bitwise_count(np.arange(1, 1 << bits))
        count = min(recipes, len(likelihood))
        needs = 1 + draw.random.choice(len(likelihood), count, replace=False, p=likelihood / likelihood.sum())
        times = np.full(1 << bits, UNREACHED)
        times[needs] = draw.array(count, 1, 10**6)
        minutes |= {(cook, recipe): int(times[recipe]) for recipe in sorted(needs.tolist())}
        quickest = over_subsets(times, np.minimum)
        totals.append(int(quickest[quickest < UNREACHED].sum()))
    return Case(totals, b=bits, minutes=minutes)


@njit()
def fewest_rides(weights: Integers, cap: int) -> int:
    n = len(weights)
    rides, load = np.full(1 << n, n + 1), np.zeros(1 << n, np.int64)
    rides[0] = 1
    for gone in range(1, 1 << n):
        for last in range(n):
            if gone >> last & 1:
                before = gone ^ (1 << last)
                option = (rides[before], load[before] + weights[last])
                if option[1] > cap:
                    option = (rides[before] + 1, weights[last])
                if option < (rides[gone], load[gone]):
                    rides[gone], load[gone] = option
    return int(rides[-1])


@task
def elevator(draw: Draw) -> Case:
    cap = draw.limit(30, 10**9)
    weights = draw.array(draw.size(8, 20), 1, cap * 2 // 3)
    return Case(fewest_rides(weights, cap), n=len(weights), cap=cap, w=weights)


@task
def o_matching(draw: Draw) -> Case:
    n = draw.size(8, 21)
    allowed = draw.pairs(n, 0.7)
    sizes = np.bitwise_count(np.arange(1 << n))
    ways = (sizes == 0).astype(np.int64)
    for chooser in range(n):
        sets = np.flatnonzero(sizes == chooser)
        for partner in range(n):
            if (chooser, partner) in allowed:
                without = sets[sets >> partner & 1 == 0]
                ways[without | 1 << partner] += ways[without] % PRIME
    return Case(ways[-1] % PRIME, n=n, ok=allowed)


@njit()
def best_partition(score: Integers) -> int:
    best = score.copy()
    for whole in range(1, len(score)):
        group = whole
        while group:
            best[whole] = max(best[whole], score[group] + best[whole ^ group])
            group = (group - 1) & whole
    return int(best[-1])


@task
def u_grouping(draw: Draw) -> Case:
    n = draw.size(7, 16)
    liking = {pair: draw.integer(-(10**9), 10**9) for pair in itertools.combinations(range(n), 2)}
    sets = np.arange(1 << n)
    score = np.sum([value * (sets >> first & sets >> second & 1) for (first, second), value in liking.items()], axis=0)
    return Case(best_partition(score), n=n, a=liking)
