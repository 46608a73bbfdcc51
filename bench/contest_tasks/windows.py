"""Tasks that aggregate over a sliding window."""

from __future__ import annotations

from collections import deque

import numpy as np

from .task import PRIME, Case, Draw, Integers, task


def window_maxima(values: Integers, width: int) -> Integers:
    """The greatest of each window along the first axis, by doubling the width."""
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        values = np.maximum(values[:-shift], values[shift:])
        covered += shift
    return values


@task
def window_min(draw: Draw) -> Case:
    x, width = draw.array(draw.size(60, 10**6), 1, 10**9), draw.size(9, 10**5)
    return Case(-window_maxima(-x, width), n=len(x), k=width, x=x)


@task
def window_sum(draw: Draw) -> Case:
    x, width = draw.array(draw.size(60, 10**6), -(10**9), 10**9), draw.size(9, 10**5)
    before = np.append(0, x.cumsum())
    return Case(before[width:] - before[:-width], n=len(x), k=width, x=x)


@task
def m_candies(draw: Draw) -> Case:
    sweets = draw.size(30, 10**5)
    caps = draw.integers(draw.size(8, 100), 0, sweets)
    ways = np.zeros(sweets + 1, np.int64)
    ways[0] = 1
    for cap in caps:
        up_to = ways.cumsum()
        ways = (up_to - np.append(np.zeros(cap + 1, np.int64), up_to[: sweets - cap])) % PRIME
    return Case(ways[sweets], n=len(caps), k=sweets, a=caps)


@task
def river_hops(draw: Draw) -> Case:
    n, near, far = draw.size(80, 5 * 10**5), draw.size(4, 20), draw.size(14, 10**5)
    score = draw.integers(n, -1000, 200)
    best = {0: score[0]}
    leaders: deque[int] = deque()
    for stone in range(1, n):
        if stone - near in best:
            while leaders and best[leaders[-1]] <= best[stone - near]:
                leaders.pop()
            leaders.append(stone - near)
        if leaders and leaders[0] < stone - far:
            leaders.popleft()
        if leaders:
            best[stone] = best[leaders[0]] + score[stone]
    return Case(best[n - 1], n=n, near=near, far=far, score=score)


@task
def bright_patches(draw: Draw) -> Case:
    rows, columns, tall, wide = draw.size(16, 1000), draw.size(16, 1000), draw.size(4, 200), draw.size(6, 300)
    pixel = draw.array((rows, columns), 0, 10**6)
    peaks = window_maxima(window_maxima(pixel, tall).T, wide)
    return Case(peaks.sum(), rows=rows, columns=columns, tall=tall, wide=wide, pixel=pixel)
