"""Tasks that repeat one linear step very many times."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .task import PRIME, UNREACHED, Case, Draw, task

Matrix = NDArray[Any]


def repeated(step: Matrix, count: int, column: Matrix, product: Callable[[Matrix, Matrix], Matrix]) -> Matrix:
    for bit in range(count.bit_length()):
        if count >> bit & 1:
            column = product(step, column)
        step = product(step, step)
    return column


def repeated_modulo(step: list[list[int]], count: int, start: list[int], modulus: int) -> list[int]:
    return list(repeated(np.array(step, object), count, np.array(start, object), lambda a, b: a @ b % modulus))


@task
def fibonacci(draw: Draw) -> Case:
    n = draw.size(200, 10**18)
    return Case(repeated_modulo([[0, 1], [1, 1]], n, [0, 1], PRIME)[0], n=n)


@task
def r_walk(draw: Draw) -> Case:
    n, steps = draw.size(6, 50), draw.size(60, 10**18)
    edges = draw.pairs(n, 0.5)
    step = [[int((source, target) in edges) for source in range(n)] for target in range(n)]
    return Case(sum(repeated_modulo(step, steps, [1] * n, PRIME)) % PRIME, n=n, k=steps, edge=edges)


@task
def herd(draw: Draw) -> Case:
    years, modulus = draw.size(80, 10**18 - 11), draw.integer(10**8, 10**9)
    litter, bought = draw.integer(1, 5), draw.integer(1, 100)
    # The state is the cows, this year's calves, last year's calves, and 1.
    step = [[1, 0, 1, 0], [litter, 0, 0, bought], [0, 1, 0, 0], [0, 0, 0, 1]]
    cows, calves, _, _ = repeated_modulo(step, years, [0, 1, 0, 1], modulus)
    return Case((cows + calves) % modulus, n=years, m=modulus, litter=litter, bought=bought)


def cheapest_joins(first: Matrix, second: Matrix) -> Matrix:
    joined: Matrix = np.minimum((first[:, :, None] + second).min(axis=1), UNREACHED)
    return joined


@task
def long_tour(draw: Draw) -> Case:
    n, flights = draw.size(8, 60), draw.size(50, 10**9)
    routes = draw.pairs(n, 0.3) | {(town, (town + 1) % n) for town in range(n)}
    fares = {(source, target): draw.integer(1, 10**6) for source, target in sorted(routes) if source != target}
    step = np.array([[fares.get((source, target), UNREACHED) for target in range(n)] for source in range(n)])
    costs = repeated(step, flights, np.array([[0]] + [[UNREACHED]] * (n - 1)), cheapest_joins).ravel().tolist()
    return Case({town: cost for town, cost in enumerate(costs) if cost < UNREACHED}, k=flights, flight=fares)


@task
def roadworks(draw: Draw) -> Case:
    n, steps = draw.size(6, 8), draw.size(60, 3 * 10**4)
    edges = draw.pairs(n, 0.5) | {(town, town) for town in range(n)}
    # The first half has no closure, so a look at the early steps does not reveal them.
    closed = {(day, draw.integer(0, n - 1)) for day in draw.distinct(3, steps // 2, steps - 1)}
    walks = [1] * n
    for day in range(steps):
        arrivals = [0] * n
        for source, target in edges:
            if (day, target) not in closed:
                arrivals[target] += walks[source]
        walks = [count % PRIME for count in arrivals]
    return Case(sum(walks) % PRIME, n=n, k=steps, edge=edges, closed=closed)
