"""`run` on sparse work, against SWI-Prolog's tabling and DuckDB's recursive queries."""

from __future__ import annotations

import argparse
import math
import random
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import duckdb

import workloads
from common import SERVER, milliseconds, table, usage
from workloads import Row, Workload

REPEATS = 5


@dataclass(frozen=True)
class Task:
    """Each version gives one number."""

    workload: Workload
    prolog: str
    sql: str | None


def closure(edges: int) -> Task:
    """Clusters of 30 nodes with 50 edges each, so that the closure stays within what every peer can hold."""
    rng = random.Random(7)
    pairs = [(start, end) for start in range(30) for end in range(30) if start != end]
    rows: list[Row] = [(30 * at + a, 30 * at + b) for at in range(edges // 50) for a, b in rng.sample(pairs, 50)]
    program = "reach(X,Y) :- edge(X,Y).\nreach(X,Z) :- reach(X,Y), edge(Y,Z).\nt += reach(X,Y).\noutput t.\n"
    prolog = """
        :- table reach/2.
        reach(X,Y) :- edge(X,Y).
        reach(X,Z) :- reach(X,Y), edge(Y,Z).
        answer(T) :- aggregate_all(count, reach(_,_), T).
    """
    sql = """
        WITH RECURSIVE reach(x, y) AS (
            SELECT * FROM facts UNION SELECT x, column1 FROM reach JOIN facts ON y = column0
        ) SELECT count(*) FROM reach
    """
    return Task(Workload("transitive closure", program, {"edge/2": rows}), prolog, sql)


def shortest_paths(name: str, roads: list[Row]) -> Task:
    program = "trip(home) min= 0.\ntrip(B) min= trip(A) + road(A,B).\nt += trip(B).\noutput t.\n"
    prolog = """
        :- table trip(_,min).
        trip(home,0).
        trip(B,D) :- trip(A,C), road(A,B,W), D is C + W.
        answer(T) :- aggregate_all(sum(D), trip(_,D), T).
    """
    sql = """
        WITH RECURSIVE trip(place, cost) USING KEY (place) AS (
            SELECT 'home', 0::BIGINT
            UNION ALL
            SELECT column1, min(near.cost + column2)
            FROM trip AS near JOIN facts ON near.place = column0
            LEFT JOIN recurring.trip AS known ON known.place = column1
            WHERE known.cost IS NULL OR near.cost + column2 < known.cost
            GROUP BY column1
        ) SELECT sum(cost) FROM trip
    """
    return Task(Workload(name, program, {"road/2": roads}), prolog, sql)


def grid(edges: int) -> Task:
    return shortest_paths("shortest paths, grid", workloads.roads(round(math.sqrt(edges / 4)) + 1))


def random_graph(edges: int) -> Task:
    rng, names = random.Random(8), ["home", *(f"p{number}" for number in range(1, edges // 5))]
    roads: list[Row] = [(start, end, rng.randint(1, 99)) for start in names for end in rng.sample(names, 5)]
    return shortest_paths("shortest paths, random", roads)


def grammar() -> Task:
    """A recursive query may read itself only once, so there is no SQL."""
    prolog = """
        :- table cell/3.
        cell(I,K,Cell) :- findall(A-W, way(I,K,A,W), Ways), keysort(Ways, Sorted),
            group_pairs_by_key(Sorted, Groups), maplist(total, Groups, Totals), list_to_assoc(Totals, Cell).
        total(A-Weights, A-P) :- sum_list(Weights, P).
        way(I,K,A,W) :- token(T,I,K), rule(A,T,W).
        way(I,K,A,W) :- F is I + 1, L is K - 1, between(F,L,J), cell(I,J,Left), cell(J,K,Right),
            gen_assoc(B,Left,P), rule(A,B,C,R), get_assoc(C,Right,Q), W is R * P * Q.
        answer(T) :- sentence(N), cell(0,N,Cell), get_assoc(s,Cell,T).
    """
    return Task(workloads.sparse_grammar(), prolog, None)


def process(*command: Path | str) -> Callable[[], tuple[float, float]]:
    def measure() -> tuple[float, float]:
        seconds, _, output = usage(command)
        return seconds, float(output.split()[-1].rstrip("."))

    return measure


def query(sql: str, path: str) -> Callable[[], tuple[float, float]]:
    """On one thread, and without the start of a process."""

    def measure() -> tuple[float, float]:
        with duckdb.connect(config={"threads": 1}) as database:
            started = time.process_time()
            database.execute("CREATE TABLE facts AS FROM read_csv(?, header = false)", [path])
            answer = database.execute(sql).fetchall()[0][0]
            return time.process_time() - started, float(answer)

    return measure


def timings(task: Task, folder: Path, with_peers: bool) -> dict[str, float]:
    """The least processor time of each engine. They must all give the same number."""
    program, facts, prolog = folder / "program.dyna", folder / "facts.dyna", folder / "program.pl"
    program.write_text(task.workload.program, encoding="utf-8")
    aggregator = "min=" if "min=" in task.workload.program else "+="
    facts.write_text(task.workload.facts(aggregator), encoding="utf-8")
    tables = task.workload.write_tables(folder)
    engines = {"facts": process(SERVER, "run", program, facts), "CSV": process(SERVER, "run", program, *tables)}
    if with_peers:
        clauses = [
            f"{predicate.split('/')[0].replace('length', 'sentence')}({','.join(map(str, row))}).\n"
            for predicate, rows in task.workload.tables.items()
            for row in rows
        ]
        prolog.write_text(task.prolog + "".join(clauses), encoding="utf-8")
        engines["SWI-Prolog"] = process(
            "swipl", "-O", "--table-space=8g", "-g", "answer(T), print(T)", "-t", "halt", prolog
        )
        if task.sql:
            engines["DuckDB"] = query(task.sql, tables[0].split("=")[1])
    # They take turns, so that a slow minute of the machine falls on all alike.
    rounds = [{name: measure() for name, measure in engines.items()} for _ in range(REPEATS)]
    results = {name: min(own[name] for own in rounds) for name in engines}
    if not all(math.isclose(answer, results["facts"][1]) for _, answer in results.values()):
        raise SystemExit(f"the answers differ: {results}")
    return {name: seconds for name, (seconds, _) in results.items()}


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    if not shutil.which("swipl"):
        raise SystemExit("this needs SWI-Prolog: apt-get install swi-prolog-core")
    graphs = [closure, grid, random_graph]
    with tempfile.TemporaryDirectory() as name:
        rows = []
        for task in [*(make(100_000) for make in graphs), grammar()]:
            own = timings(task, Path(name), with_peers=True)
            peers = [("SWI-Prolog", "facts"), ("DuckDB", "CSV")]
            ratios = [f"{own[peer] / own[ours]:.1f}×" if peer in own else "" for peer, ours in peers]
            rows.append([task.workload.name, milliseconds(own["facts"]), milliseconds(own["CSV"]), *ratios])
        table(["task", "from facts", "from CSV", "SWI-Prolog", "DuckDB"], rows)
        rows = []
        for make in graphs:
            times = [timings(make(edges), Path(name), with_peers=False) for edges in (10_000, 100_000, 1_000_000)]
            steps = [f"{times[at + 1][form] / times[at][form]:.1f}×" for form in ("facts", "CSV") for at in (0, 1)]
            rows.append([make(100).workload.name, *steps])
        table(["task", "facts: 10⁴ to 10⁵ edges", "to 10⁶", "CSV: 10⁴ to 10⁵ edges", "to 10⁶"], rows)


if __name__ == "__main__":
    main()
