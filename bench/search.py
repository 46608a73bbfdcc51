"""The paper's two tables, on scrambles of its 15 benchmarks, with columns for auto and for time."""

from __future__ import annotations

import argparse
import resource
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median

from common import ROOT, Program, dyna, milliseconds, optimize, programs, table

SETS = ("paper", "traps", "recursive", "wide", "textbook", "recurrences", "published", "variations", "stubborn")
MCTS = ("--strategy", "mcts", "--iterations", "300000")
STRATEGIES = {"auto": (), "beam 1000": ("--strategy", "beam", "--beam-size", "1000"), "mcts": MCTS}
ABLATED = {"beam 100": ("--strategy", "beam", "--beam-size", "100"), "beam 1000": STRATEGIES["beam 1000"], "mcts": MCTS}
REFINEMENTS = {
    ("no", "no"): ("--no-todo-list", "--no-macro-folding"),
    ("yes", "no"): ("--no-macro-folding",),
    ("yes", "yes"): (),
}


@dataclass(frozen=True)
class Result:
    name: str
    is_optimal: bool
    relative_degree: float
    seconds: float
    rules_before: int
    rules: int
    stop: str
    verdict: str


def scrambles(steps: int, variants: int, seed: int) -> list[Program]:
    def variant(program: Program, number: int) -> Program:
        flags = ["--steps", str(steps), "--best", str(program.best), "--seed", str(seed + number)]
        return Program(program.name, dyna(["scramble", "-", *flags], program.text)[0], program.best)

    return [variant(program, number) for program in programs("paper") for number in range(variants)]


def solve(program: Program, *flags: str) -> Result:
    answer, seconds = optimize(program.text, *flags)
    before, after = answer["degree"]["before"], answer["degree"]["after"]
    relative = (before - after) / (before - program.best) if before > program.best else 1.0
    verdict = (answer["check"] or {"verdict": "unchanged"})["verdict"]
    rules = answer["rules"]["before"], answer["rules"]["after"]
    return Result(program.name, after <= program.best, relative, seconds, *rules, answer["stop"], verdict)


def scores(results: Sequence[Result]) -> list[str]:
    return [
        f"{mean(result.is_optimal for result in results):.0%}",
        f"{mean(result.relative_degree for result in results):.2f}",
        milliseconds(median(result.seconds for result in results)),
    ]


def auto_alone(sets: dict[str, list[Program]]) -> None:
    plain = {program.name: solve(program).rules for program in sets["paper"]}
    rows = []
    for label, members in sets.items():
        results = [solve(program) for program in members]
        growth = [result.rules / plain[result.name] for result in results if "scrambled" in label]
        rows.append(
            [
                label,
                f"{sum(result.is_optimal for result in results)}/{len(results)}",
                sum(result.stop == "lower-bound" for result in results),
                sum(result.verdict == "undecided" for result in results),
                milliseconds(median(result.seconds for result in results)),
                milliseconds(max(result.seconds for result in results)),
                f"{median(growth):.1f}×" if growth else "",
                f"{max(result.rules / result.rules_before for result in results):.1f}×" if growth else "",
            ]
        )
    header = ["set", "best degree", "lower bound", "not checked", "median", "worst", "rules, median", "growth, worst"]
    table(header, rows)
    print(f"The largest process took {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:.0f} MB.\n")


def plot(results: dict[str, list[Result]], limit: float, path: Path) -> None:
    # Imported late, since a forked child's memory would otherwise count this library's.
    from matplotlib import pyplot

    pyplot.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "search"})
    figure, axes = pyplot.subplots(figsize=(6.4, 3.4), layout="constrained")
    for strategy, own in results.items():
        times = sorted(result.seconds for result in own if result.is_optimal)
        shares = [100 * solved / len(own) for solved in range(len(times) + 1)]
        axes.step([0.001, *times, 2 * limit], [*shares, shares[-1]], where="post", label=strategy)
    axes.set(
        xscale="log", xlim=(0.001, 2 * limit), ylim=(0, 102), xlabel="seconds until the process ends", ylabel="% solved"
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--variants", type=int, default=10, help="scrambles of each benchmark")
    parser.add_argument("--ablation-variants", type=int, default=2)
    parser.add_argument("--time-limit", type=float, default=2, help="seconds for each search")
    parser.add_argument("--plot", type=Path, default=ROOT / "docs/images/search.svg")
    parser.add_argument("--auto-only", action="store_true", help="print only the first table")
    options = parser.parse_args()
    limit = ("--time-limit", str(options.time_limit))

    stress = scrambles(4, options.variants, options.seed)
    sets = {folder: programs(folder) for folder in SETS}
    auto_alone({**sets, "scrambled by 4": stress, "scrambled by 8": scrambles(8, options.variants, options.seed)})
    if options.auto_only:
        return

    results = {name: [solve(program, *flags, *limit) for program in stress] for name, flags in STRATEGIES.items()}
    rows = []
    for name in [*(program.name for program in sets["paper"]), "all"]:
        cells = [scores([result for result in own if name in (result.name, "all")]) for own in results.values()]
        rows.append([name, *(cell for group in cells for cell in group)])
    table(["benchmark", *(column for name in results for column in (f"{name}: optimal", "relative", "time"))], rows)
    totals = {name: sum(result.seconds for result in own) for name, own in results.items()}
    print(
        ", ".join(f"{name} took {total:.1f} s ({total / totals['auto']:.0f}×)" for name, total in totals.items()),
        end=".\n\n",
    )
    plot(results, options.time_limit, options.plot)

    few = scrambles(4, options.ablation_variants, options.seed)
    ablation = [
        [name, *labels, *scores([solve(program, *flags, *switches, *limit) for program in few])]
        for name, flags in ABLATED.items()
        for labels, switches in REFINEMENTS.items()
    ]
    others = [
        [name, "", "", *scores([solve(program, "--strategy", name) for program in few])] for name in ("greedy", "auto")
    ]
    table(["search", "to-do list", "macro folding", "optimal", "relative", "time"], [*ablation, *others])


if __name__ == "__main__":
    main()
