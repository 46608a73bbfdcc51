"""Tasks that step through a table by amounts from the data."""

from __future__ import annotations

import numpy as np

from .task import PRIME, UNREACHED, Case, Draw, Integers, task


def strided_sums(values: Integers, stride: int) -> Integers:
    """Each value, plus those a whole number of strides before it."""
    padded = np.pad(values, (0, -len(values) % stride))
    return padded.reshape(-1, stride).cumsum(axis=0).ravel()[: len(values)]


def handfuls(coins: list[int], total: int) -> int:
    ways = np.zeros(total + 1, np.int64)
    ways[0] = 1
    for coin in coins:
        ways = strided_sums(ways, coin) % PRIME
    return int(ways[total])


@task
def coin_ways(draw: Draw) -> Case:
    n, total = draw.size(6, 100), draw.size(60, 10**6)
    coins = draw.distinct(n, 1, draw.limit(10, 1000))
    return Case(handfuls(coins, total), n=n, x=total, coin=coins)


@task
def worthless_token(draw: Draw) -> Case:
    total = draw.size(60, 1500)
    tokens = draw.distinct(draw.size(5, 9), 1, draw.limit(7, 30))
    ways = handfuls(tokens, total) * (total + 1) % PRIME
    tokens.insert(draw.integer(1, len(tokens)), 0)
    return Case(ways, n=len(tokens), x=total, token=tokens)


@task
def pipe_lengths(draw: Draw) -> Case:
    n, goal = draw.size(6, 100), draw.size(60, 2 * 10**5)
    # Pieces of 2 and 3 make every goal reachable.
    lengths = [*draw.integers(n - 2, 4, draw.limit(12, 300)), 3, 2]
    prices = [length * 100 + draw.integer(1, 500) for length in lengths]
    cost = np.full(goal + 1, UNREACHED)
    cost[0] = 0
    for length, price in zip(lengths, prices, strict=True):
        for doublings in range((goal // length).bit_length()):
            shift = length << doublings
            cost[shift:] = np.minimum(cost[shift:], cost[:-shift] + (price << doublings))
    return Case(cost[goal], n=n, goal=goal, length=lengths, price=prices)


@task
def bus_stops(draw: Draw) -> Case:
    fares = draw.array(draw.size(50, 2 * 10**5), -1000, 1000)
    gaps = draw.distinct(draw.size(4, 30), 1, draw.limit(8, 60))
    return Case([int(strided_sums(fares[::-1], gap).max()) for gap in gaps], n=len(fares), gap=gaps, fare=fares)
