"""`optimize --data` on sparse and dense data, and the loading of large tables."""

from __future__ import annotations

import argparse
import json
import math
import random
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import workloads
from common import SERVER, dyna, milliseconds, optimize, table, usage
from workloads import Workload


def run(program: str, data: Sequence[str]) -> tuple[dict[str, Any], float]:
    output, seconds = dyna(["run", "-", *data, "--stats", "--json"], program)
    return json.loads(output), seconds


def require_same(first: dict[str, Any], second: dict[str, Any]) -> None:
    pairs = zip(first["items"], second["items"], strict=True)
    if not first["items"] or not all(a["item"] == b["item"] and math.isclose(a["value"], b["value"]) for a, b in pairs):
        raise SystemExit("the outputs differ, or there are none")


def race(workload: Workload, folder: Path) -> list[str]:
    """The work is that of separate runs of the results, and not what `optimize` says of them."""
    data = workload.write_tables(folder)
    original, seconds = run(workload.program, data)
    dense, _ = run(optimize(workload.program)[0]["program"], data)
    result, searching = optimize(workload.program, *(f"--data={argument}" for argument in data))
    chosen, chosen_seconds = run(result["program"], data)
    require_same(original, chosen)
    before, after = original["stats"], chosen["stats"]
    return [
        workload.name,
        f"{before['work']:,}",
        f"{before['work'] / dense['stats']['work']:.2f}×",
        f"{before['work'] / after['work']:.2f}×",
        f"{before['firings'] / after['firings']:.2f}×",
        ", ".join(dict.fromkeys(step["transform"] for step in result["steps"])) or "none",
        milliseconds(seconds),
        milliseconds(chosen_seconds),
        milliseconds(searching),
        f"{searching / (5 * seconds + 1):.0%}",
    ]


def loading(rows: int, folder: Path) -> list[str]:
    rng = random.Random(6)
    lines = (
        f"p{row // 4},p{rng.randrange(rows // 16) * 4 + row % 4},{rng.uniform(1, 99):.3f}\n" for row in range(rows)
    )
    (folder / "road.csv").write_text("from,to,km\n" + "".join(lines), encoding="utf-8")
    (folder / "sum.dyna").write_text("%@ data road.csv.\ntotal += road(A,B).\n", encoding="utf-8")
    seconds, memory, _ = min(usage([SERVER, "run", folder / "sum.dyna"]) for _ in range(3))
    return [f"{rows:,}", milliseconds(seconds), f"{seconds / rows * 1e6:.2f} µs", f"{memory / 1e6:.0f} MB"]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    all_workloads = [
        workloads.sparse_grammar(),
        workloads.dense_grammar(),
        workloads.hmm("sparse HMM", states=2000, successors=3, observed=1, steps=300),
        workloads.hmm("dense HMM", states=50, successors=50, observed=30, steps=200),
        workloads.road_grid(),
        workloads.forest(),
    ]
    with tempfile.TemporaryDirectory() as name:
        gains = ["gain without data", "with `--data`", "in firings", "steps"]
        header = ["data", "work", *gains, "run before", "after", "`optimize`", "of its allowance"]
        table(header, [race(workload, Path(name)) for workload in all_workloads])
        table(["rows", "time", "for each row", "memory"], [loading(10**power, Path(name)) for power in (4, 5, 6)])


if __name__ == "__main__":
    main()
