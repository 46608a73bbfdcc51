"""Tasks that split an interval in two."""

from __future__ import annotations

import numpy as np
from numba import njit

from .task import UNREACHED, Case, Draw, Integers, task


@njit()
def cheapest_merging(marks: Integers, power: int, monotone: bool) -> int:
    """The least cost to merge the gaps between marks, where a merge costs a power of its length.

    `monotone` applies Knuth's bounds, which need the marks to rise.
    """
    n = len(marks) - 1
    cost, split = np.zeros((n + 1, n + 1), np.int64), np.zeros((n + 1, n + 1), np.int32)
    for left in range(n - 2, -1, -1):
        for right in range(left + 2, n + 1):
            first, last = left + 1, right - 1
            if monotone and first < last:
                first, last = split[left, right - 1], split[left + 1, right]
            least = UNREACHED
            for middle in range(first, last + 1):
                if cost[left, middle] + cost[middle, right] <= least:
                    least, split[left, right] = cost[left, middle] + cost[middle, right], middle
            cost[left, right] = least + (marks[right] - marks[left]) ** power
    return int(cost[0, n])


def marks_of(lengths: Integers) -> Integers:
    return np.append(0, lengths.cumsum())


@task
def n_slimes(draw: Draw) -> Case:
    sizes = draw.array(draw.size(20, 400), 1, 10**9)
    return Case(cheapest_merging(marks_of(sizes), 1, False), n=len(sizes), a=sizes)


@task
def sawing_a_log(draw: Draw) -> Case:
    marks = marks_of(draw.array(draw.size(24, 4000), 1, draw.limit(9, 10**5)))
    return Case(cheapest_merging(marks, 1, True), n=len(marks) - 1, mark=marks)


@task
def mergers(draw: Draw) -> Case:
    n, grant = draw.size(24, 4000), 10**6
    staff = draw.array(n, 1, 100)
    return Case((n - 1) * grant - cheapest_merging(marks_of(staff), 2, True), n=n, grant=grant, staff=staff)


@task
def merging_debts(draw: Draw) -> Case:
    balances = draw.array(draw.size(24, 400), -1000, 1000)
    return Case(cheapest_merging(marks_of(balances), 2, False), n=len(balances), balance=balances)


@njit()
def cheapest_search_tree(before: Integers) -> int:
    n = len(before) - 1
    cost, root = np.zeros((n + 1, n + 1), np.int64), np.zeros((n + 1, n + 1), np.int32)
    for left in range(n - 1, -1, -1):
        for right in range(left + 1, n + 1):
            first, last = left, left
            if right > left + 1:
                first, last = root[left, right - 1], root[left + 1, right]
            least = UNREACHED
            for key in range(first, last + 1):
                if cost[left, key] + cost[key + 1, right] <= least:
                    least, root[left, right] = cost[left, key] + cost[key + 1, right], key
            cost[left, right] = least + before[right] - before[left]
    return int(cost[0, n])


@task
def optimal_bst(draw: Draw) -> Case:
    weights = draw.array(draw.size(24, 5000), 1, draw.limit(9, 1000))
    return Case(cheapest_search_tree(marks_of(weights)), n=len(weights), p=weights)


@task
def l_deque(draw: Draw) -> Case:
    n = draw.size(30, 3000)
    values = draw.array(n, 1, 10**9)
    lead = values
    for length in range(1, n):
        lead = np.maximum(values[:-length] - lead[1:], values[length:] - lead[:-1])
    return Case(lead[0], n=n, a=values)


@njit()
def fewest_cuts(height: int, width: int) -> int:
    cuts = np.zeros((height + 1, width + 1), np.int64)
    for a in range(1, height + 1):
        for b in range(1, width + 1):
            if a != b:
                least = a * b
                for part in range(1, a):
                    least = min(least, cuts[part, b] + cuts[a - part, b])
                for part in range(1, b):
                    least = min(least, cuts[a, part] + cuts[a, b - part])
                cuts[a, b] = least + 1
    return int(cuts[height, width])


@task
def rectangle_cuts(draw: Draw) -> Case:
    height, width = draw.size(16, 499), draw.size(16, 500)
    return Case(fewest_cuts(height, width), a=height, b=width)


@task
def chain_of_command(draw: Draw) -> Case:
    n = draw.size(10, 450)
    friction, salary = draw.array((n, n), 1, 1000), draw.array(n, 1, 1000)
    # Eisner's items, by head and far end: a finished half of a team, and one that ends at an aide of the head.
    half, to_aide = np.zeros((n, n), np.int64), np.zeros((n, n), np.int64)
    for width in range(1, n):
        for left in range(n - width):
            right = left + width
            facing = (half[left, left:right] + half[right, left + 1 : right + 1]).min()
            to_aide[left, right], to_aide[right, left] = facing + friction[left, right], facing + friction[right, left]
            half[left, right] = (to_aide[left, left + 1 : right + 1] + half[left + 1 : right + 1, right]).min()
            half[right, left] = (to_aide[right, left:right] + half[left:right, left]).min()
    return Case((half[:, 0] + half[:, -1] + salary).min(), n=n, friction=friction, salary=salary)
