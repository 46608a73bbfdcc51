"""Tasks that go along a sequence or two, with a few choices at each place."""

from __future__ import annotations

import numpy as np

from .task import Case, Draw, Integers, Values, task, task_checked_by


def cheapest_hops(heights: Integers, reach: int) -> int:
    cost = np.zeros_like(heights)
    for stone in range(1, len(heights)):
        sources = slice(max(0, stone - reach), stone)
        cost[stone] = (cost[sources] + np.abs(heights[sources] - heights[stone])).min()
    return int(cost[-1])


@task
def a_frog(draw: Draw) -> Case:
    heights = draw.array(draw.size(40, 10**5), 1, 10**4)
    return Case(cheapest_hops(heights, 2), n=len(heights), h=heights)


@task
def b_frog_k(draw: Draw) -> Case:
    heights, reach = draw.array(draw.size(60, 10**5), 1, 10**4), draw.size(6, 100)
    return Case(cheapest_hops(heights, reach), n=len(heights), k=reach, h=heights)


@task
def c_vacation(draw: Draw) -> Case:
    points = draw.array((draw.size(40, 10**5), 3), 1, 10**4)
    best = [0, 0, 0]
    for day in points.tolist():
        best = [day[activity] + max(best[activity - 1], best[activity - 2]) for activity in range(3)]
    return Case(max(best), n=len(points), p=points)


def is_longest_common(got: Values, expected: Values) -> bool:
    """Whether the letters are any of the longest common subsequences, since ties may break either way."""
    items = [f"ans({place})" for place in range(int(expected["length"]))]

    def lies_in(string: str) -> bool:
        letters = (letter for item, letter in expected.items() if item.startswith(f"{string}("))
        return all(got[item] in letters for item in items)

    return got.keys() == set(items) and lies_in("s") and lies_in("t")


@task_checked_by(is_longest_common)
def f_lcs(draw: Draw) -> Case:
    s, t = (draw.array(draw.size(30, 3000), 1, draw.limit(4, 26)) for _ in range(2))
    row = np.zeros(len(t) + 1, np.int64)
    for letter in s:
        row[1:] = np.maximum.accumulate(np.maximum(row[1:], row[:-1] + (t == letter)))
    strings = {"s": s.tolist(), "t": t.tolist()}
    letters = {f"{name}({place})": letter for name in strings for place, letter in enumerate(strings[name])}
    return Case({"length": int(row[-1]), **letters}, n=len(s), m=len(t), s=s, t=t)


@task
def k_stones(draw: Draw) -> Case:
    stones = draw.size(80, 10**5)
    moves = np.array(draw.distinct(draw.size(4, 100), 2, draw.limit(12, 2000)))
    wins = np.zeros(stones + moves.max() + 1, bool)
    for pile in range(stones):
        if not wins[pile]:
            wins[pile + moves] = True
    return Case(wins[stones], k=stones, a=moves)
