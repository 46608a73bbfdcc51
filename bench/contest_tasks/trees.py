"""Tasks over the children of a node, or the members of a group."""

from __future__ import annotations

import itertools
from collections import defaultdict

from .task import PRIME, Case, Draw, task


class Tree:
    """A tree with a few hubs and one long path, in which parents come first. The data has shuffled names."""

    def __init__(self, draw: Draw) -> None:
        self.n = draw.size(24, 10**5)
        self.parents: dict[int, int] = {}
        for node in range(1, self.n):
            hub, anywhere = draw.integer(0, min(node - 1, 1)), draw.integer(0, node - 1)
            self.parents[node] = node - 1 if node < self.n // 20 else hub if draw.integer(0, 2) else anywhere
        self.names = draw.distinct(self.n, 0, self.n - 1)

    def edges(self) -> list[tuple[int, int]]:
        return [(self.names[parent], self.names[node]) for node, parent in self.parents.items()]

    def by_name(self, values: list[int]) -> dict[int, int]:
        return dict(zip(self.names, values, strict=True))


def products_of_the_others(factors: list[int], modulus: int) -> list[int]:
    def running(values: list[int]) -> list[int]:
        return list(itertools.accumulate(values, lambda product, value: product * value % modulus, initial=1))[:-1]

    return [left * right % modulus for left, right in zip(running(factors), running(factors[::-1])[::-1], strict=True)]


@task
def p_independent_set(draw: Draw) -> Case:
    tree = Tree(draw)
    left_out, taken = [1] * tree.n, [1] * tree.n
    for node, parent in reversed(tree.parents.items()):
        left_out[parent] = left_out[parent] * (left_out[node] + taken[node]) % PRIME
        taken[parent] = taken[parent] * left_out[node] % PRIME
    return Case((left_out[0] + taken[0]) % PRIME, n=tree.n, edge=set(tree.edges()))


@task
def v_subtree(draw: Draw) -> Case:
    tree, modulus = Tree(draw), draw.integer(10**8, 10**9)
    children = defaultdict(list)
    below, above = [1] * tree.n, [1] * tree.n
    for node, parent in reversed(tree.parents.items()):
        children[parent].append(node)
        below[parent] = below[parent] * (1 + below[node]) % modulus
    for node in range(tree.n):
        siblings = products_of_the_others([1 + below[child] for child in children[node]], modulus)
        for child, product in zip(children[node], siblings, strict=True):
            above[child] = (1 + above[node] * product) % modulus
    sets = [down * up % modulus for down, up in zip(below, above, strict=True)]
    return Case(tree.by_name(sets), m=modulus, edge=set(tree.edges()))


@task
def farthest_town(draw: Draw) -> Case:
    tree = Tree(draw)
    lengths = draw.integers(tree.n - 1, 1, 10**4)
    neighbours = defaultdict(list)
    for (node, parent), length in zip(tree.parents.items(), lengths, strict=True):
        neighbours[node].append((parent, length))
        neighbours[parent].append((node, length))

    def distances(start: int) -> list[int]:
        found, stack = [-1] * tree.n, [(start, 0)]
        while stack:
            node, distance = stack.pop()
            found[node] = distance
            stack += [(other, distance + length) for other, length in neighbours[node] if found[other] < 0]
        return found

    # The farthest town from any other is an end of a longest path.
    from_root = distances(0)
    from_one_end = distances(from_root.index(max(from_root)))
    from_other_end = distances(from_one_end.index(max(from_one_end)))
    farthest = [max(pair) for pair in zip(from_one_end, from_other_end, strict=True)]
    return Case(tree.by_name(farthest), road=dict(zip(tree.edges(), lengths, strict=True)))


@task
def teammates(draw: Draw) -> Case:
    n, modulus = draw.size(30, 2 * 10**5), 6 * 166_666_649
    teams, shirts = draw.integers(n, 1, 5), draw.integers(n, 1, 1000)
    # A player with no shirt rules out a division of the team's product.
    shirts[draw.integer(0, n - 1)] = 0
    ways: dict[int, int] = {}
    for team in set(teams):
        players = [player for player in range(n) if teams[player] == team]
        ways.update(zip(players, products_of_the_others([shirts[player] for player in players], modulus), strict=True))
    return Case(ways, n=n, m=modulus, team=teams, shirts=shirts)
