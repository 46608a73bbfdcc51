"""Tasks about paths in graphs."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

from .task import Case, Draw, task

Node = TypeVar("Node", int, tuple[int, int])


def distances(links: dict[tuple[Node, Node], int], starts: Iterable[Node]) -> dict[Node, int]:
    leaving = defaultdict(list)
    for (source, target), length in links.items():
        leaving[source].append((target, length))
    found: dict[Node, int] = {}
    queue = sorted((0, start) for start in starts)
    while queue:
        distance, node = heapq.heappop(queue)
        if node not in found:
            found[node] = distance
            for target, length in leaving[node]:
                heapq.heappush(queue, (distance + length, target))
    return found


@task
def g_longest_path(draw: Draw) -> Case:
    n = draw.size(30, 10**5)
    ranked: set[tuple[int, int]] = set()
    while len(ranked) < n:
        source = draw.integer(0, n - 2)
        ranked.add((source, draw.integer(source + 1, min(source + 20, n - 1))))
    longest = [0] * n
    for source, target in sorted(ranked):
        longest[target] = max(longest[target], longest[source] + 1)
    # Shuffled names hide the order of the graph.
    names = draw.distinct(n, 0, n - 1)
    return Case(max(longest), n=n, edge={(names[source], names[target]) for source, target in ranked})


@task
def two_couriers(draw: Draw) -> Case:
    n, count, handovers = draw.size(14, 3 * 10**4), draw.size(50, 10**5), draw.size(8, 1000)

    def network() -> dict[tuple[int, int], int]:
        links = [(0, 1), *(divmod(cell, n) for cell in draw.integers(count - 1, 0, n * n - 1))]
        return dict(zip(links, draw.integers(count, 1, 1000), strict=True))

    road, rail = network(), network()
    depots, stations = draw.integers(handovers, 0, n - 1), draw.integers(handovers, 0, n - 1)
    by_road, by_rail = distances(road, [0]), distances(rail, [0])
    paid = {
        handover: by_road[depot] + by_rail[station]
        for handover, (depot, station) in enumerate(zip(depots, stations, strict=True))
        if depot in by_road and station in by_rail
    }
    return Case(paid, road=road, rail=rail, depot=depots, station=stations)


@task
def no_u_turns(draw: Draw) -> Case:
    n, hubs = draw.size(16, 1200), 4
    pairs = [(draw.integer(0, min(town, hubs) - 1), town) for town in range(1, n)]
    pairs += [(town - 1, town) for town in draw.distinct(n // 4, 1, n - 1)]
    roads = {pair: draw.integer(1, 100) for pair in pairs}
    shops = set(draw.distinct(2, hubs, n - 1))
    ways: list[dict[int, int]] = [{} for _ in range(n)]
    for (first, second), length in roads.items():
        ways[first][second] = ways[second][first] = length
    # The search runs backward from the shops, over roads with a direction.
    turns = {
        ((town, after), (before, town)): length
        for town in range(n)
        for after, length in ways[town].items()
        for before in ways[town]
        if before != after
    }
    onward = distances(turns, [(before, shop) for shop in shops for before in ways[shop]])
    drives = defaultdict(list)
    for (town, after), rest in onward.items():
        drives[town].append(ways[town][after] + rest)
    return Case({town: min(lengths) for town, lengths in drives.items()}, road=roads, shop=shops)
