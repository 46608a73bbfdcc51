"""Tasks that aggregate over the items whose keys lie in a range."""

from __future__ import annotations

import bisect
import operator
from collections.abc import Callable

import numpy as np
from numba import njit

from .task import PRIME, UNREACHED, Case, Draw, Integers, task


class RangeTree:
    """Aggregates of values by ranges of their keys, which must all be known at the start."""

    def __init__(self, keys: list[int], aggregate: Callable[[int, int], int], empty: int) -> None:
        self.keys = sorted(set(keys))
        self.aggregate = aggregate
        self.empty = empty
        self.nodes = [empty] * (2 * len(self.keys))

    def add(self, key: int, value: int) -> None:
        node = len(self.keys) + bisect.bisect_left(self.keys, key)
        while node:
            self.nodes[node] = self.aggregate(self.nodes[node], value)
            node //= 2

    def between(self, least: int, most: int) -> int:
        left = len(self.keys) + bisect.bisect_left(self.keys, least)
        right = len(self.keys) + bisect.bisect_right(self.keys, most)
        result = self.empty
        while left < right:
            if left % 2:
                result = self.aggregate(result, self.nodes[left])
            if right % 2:
                result = self.aggregate(result, self.nodes[right - 1])
            left, right = (left + 1) // 2, right // 2
        return result


@task
def lis(draw: Draw) -> Case:
    x = draw.integers(draw.size(60, 2 * 10**5), 1, draw.limit(30, 10**9))
    least_ends: list[int] = []
    for value in x:
        length = bisect.bisect_left(least_ends, value)
        least_ends[length : length + 1] = [value]
    return Case(len(least_ends), n=len(x), x=x)


@task
def q_flowers(draw: Draw) -> Case:
    n = draw.size(60, 2 * 10**5)
    heights, beauties = draw.distinct(n, 1, n), draw.integers(n, 1, 10**9)
    best = RangeTree(heights, max, 0)
    for height, beauty in zip(heights, beauties, strict=True):
        best.add(height, best.between(1, height - 1) + beauty)
    return Case(best.between(1, n), h=heights, a=beauties)


@task
def projects(draw: Draw) -> Case:
    n, longest = draw.size(50, 2 * 10**5), draw.limit(10, 10**6)
    starts = draw.array(n, 1, draw.limit(60, 10**9) - longest)
    ends, pay = starts + draw.array(n, 0, longest), draw.array(n, 1, 10**9)
    order = ends.argsort()
    finished_before = np.searchsorted(ends[order], starts[order])
    best = [0]
    for finished, amount in zip(finished_before.tolist(), pay[order].tolist(), strict=True):
        best.append(max(best[-1], best[finished] + amount))
    return Case(best[-1], start=starts, end=ends, pay=pay)


@task
def falling_prices(draw: Draw) -> Case:
    most = draw.limit(30, 10**7)
    cents = draw.integers(draw.size(60, 2 * 10**5), 1, most)
    runs = RangeTree(cents, operator.add, 0)
    for price in cents:
        runs.add(price, (1 + runs.between(price + 1, most)) % PRIME)
    return Case(runs.between(1, most) % PRIME, n=len(cents), price=[price / 100 for price in cents])


@task
def relay_towers(draw: Draw) -> Case:
    n, most = draw.size(60, 2 * 10**5), draw.limit(40, 10**9)
    sends, fees = draw.integers(n, 1, most), draw.integers(n, 1, 10**6)
    lows = draw.integers(n, 1, most * 2 // 3)
    highs = [low + draw.integer(0, most // 3) for low in lows]
    sends[0] = most // 2
    cheapest, costs = RangeTree(sends, min, UNREACHED), {}
    for tower in range(n):
        cost = cheapest.between(lows[tower], highs[tower]) + fees[tower] if tower else 0
        if cost < UNREACHED:
            costs[tower] = cost
            cheapest.add(sends[tower], cost)
    return Case(costs, sends=sends, low=lows, high=highs, fee=fees)


@njit()
def raise_leaf(bonus: Integers, best: Integers, leaf: int, added_bonus: int, added_best: int) -> None:
    """Changes a leaf of a tree whose root has the greatest of a leaf's `best` plus the `bonus` to its right."""
    node = len(best) // 2 + leaf
    bonus[node] += added_bonus
    best[node] += added_best
    while node > 1:
        node //= 2
        bonus[node] = bonus[2 * node] + bonus[2 * node + 1]
        best[node] = max(best[2 * node] + bonus[2 * node + 1], best[2 * node + 1])


@task
def w_intervals(draw: Draw) -> Case:
    n, count = draw.size(20, 2 * 10**5), draw.size(20, 2 * 10**5)
    lefts, rights = np.sort(draw.array((2, count), 1, n), axis=0)
    scores = draw.array(count, -(10**9), 10**9)
    changes: list[list[tuple[int, int]]] = [[] for _ in range(n + 2)]
    for left, right, score in zip(lefts.tolist(), rights.tolist(), scores.tolist(), strict=True):
        changes[left].append((left - 1, score))
        changes[right + 1].append((left - 1, -score))
    # A leaf is the previous mark. An open interval pays if that mark lies before its left end.
    bonus, best = np.zeros(2 << n.bit_length(), np.int64), np.full(2 << n.bit_length(), -UNREACHED)
    totals = [0]
    for mark in range(1, n + 1):
        raise_leaf(bonus, best, mark - 1, 0, UNREACHED + totals[-1])
        for leaf, score in changes[mark]:
            raise_leaf(bonus, best, leaf, score, score)
        totals.append(int(best[1]))
    return Case(max(totals), n=n, l=lefts, r=rights, a=scores)
