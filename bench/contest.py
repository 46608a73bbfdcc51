"""Contest tasks at their real limits, each written as the obvious recurrence.

A program goes through `optimize`, without data, and then `run`. It passes if it is right, as written and optimized, on
small inputs, and if at the real limits the two commands are right within 2 s of processor time and 1 GiB. Why a task
fails goes to standard error. The exit status is 1 if any value is wrong.
"""

from __future__ import annotations

import argparse
import json
import re
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from common import ROOT, SERVER, milliseconds, table
from contest_tasks import TASKS
from contest_tasks.cache import Stored, stored
from contest_tasks.process import KILL_SECONDS, Finished, measured
from contest_tasks.task import Task, Values

SETS = {"contest": ROOT / "tests/programs/contest", "variations": ROOT / "tests/programs/contest-variations"}
MOST_SECONDS, MOST_MEBIBYTES = 2, 1024
SMALL_SEEDS = range(4)
# The steps that name a technique. The others, such as folds, are in nearly every result.
REWRITES = {"window", "stride", "bit-at-a-time", "commute", "sweep", "speculate-backward", "speculate-forward"}
OUTPUT_ITEM = re.compile(r"(ans(?:\([^()]*\))?)(?: \S+ (\S+))?\.")


class Verdict(StrEnum):
    PASSES = "passes"
    SLOW = "slow"
    REFUSED = "refused"
    WRONG = "WRONG"


class Failure(Exception):
    def __init__(self, verdict: Verdict, reason: str) -> None:
        super().__init__(reason)
        self.verdict = verdict


@dataclass
class Result:
    name: str
    techniques: list[str] = field(default_factory=list)
    time: str = ""
    memory: str = ""
    verdict: Verdict = Verdict.PASSES

    def row(self) -> Sequence[str]:
        return [self.name, ", ".join(dict.fromkeys(self.techniques)), self.time, self.memory, self.verdict]


def output_of(done: Finished, what: str) -> str:
    if done.timed_out:
        raise Failure(Verdict.SLOW, f"{what} was stopped after {KILL_SECONDS} s")
    if done.status != 0:
        first_line = done.errors.strip().partition("\n")[0]
        raise Failure(Verdict.REFUSED, f"{what} exits {done.status}: {first_line}")
    return done.output


def number(text: str) -> int | float:
    if text in ("true", "false"):
        return text == "true"
    return int(text) if text.removeprefix("-").isdigit() else float(text)


def values(output: str) -> Values:
    found = {}
    for line in output.splitlines():
        if not (match := OUTPUT_ITEM.fullmatch(line)):
            raise ValueError(f"not an answer: {line}")
        found[match[1]] = number(match[2] or "true")
    return found


def check(task: Task, done: Finished, case: Stored, what: str) -> None:
    what = f"{what}, on {case.folder},"
    try:
        got = values(output_of(done, what))
    except ValueError as error:
        raise Failure(Verdict.WRONG, f"{what} prints what cannot be read: {error}") from error
    if not task.accepts(got, case.expected()):
        raise Failure(Verdict.WRONG, f"{what} differs from expected.json there")


@dataclass(frozen=True)
class Judge:
    server: Path
    folder: Path
    small_only: bool

    def run(self, program: Path, case: Stored, *flags: str) -> Finished:
        return measured([self.server, "run", "--max-memory", f"{MOST_MEBIBYTES}M", *flags, program, *case.data()])

    def rewrites(self, written: Path) -> list[str]:
        report = json.loads(output_of(measured([self.server, "optimize", "--json", written]), "`optimize --json`"))
        return [step["transform"] for step in report["steps"] if step["transform"] in REWRITES]

    def plans(self, optimized: Path, case: Stored) -> list[str]:
        done = self.run(optimized, case, "--json", "--stats")
        plans = json.loads(done.output)["stats"].get("plans", []) if done.status == 0 else []
        return [plan["technique"] for plan in plans if plan["taken"]]

    def fill(self, result: Result, source: Path) -> None:
        """Records the figures as they come, so that a task that fails keeps those it has."""
        task, written, optimized = TASKS[source.stem], self.folder / "written.dyna", self.folder / "optimized.dyna"
        # The comments name the technique, which the product must find unaided.
        written.write_text(re.sub(r"(?m)^% .*\n", "", source.read_text(encoding="utf-8")), encoding="utf-8")
        search = measured([self.server, "optimize", written])
        optimized.write_text(output_of(search, "`optimize`"), encoding="utf-8")
        result.techniques += self.rewrites(written)

        trials = [(program, seed, False) for program in (written, optimized) for seed in SMALL_SEEDS]
        if not self.small_only:
            trials.append((optimized, 0, True))
        for place, (program, seed, real) in enumerate(trials, 1):
            case = stored(task, seed, real)
            done = self.run(program, case)
            seconds, mebibytes = search.seconds + done.seconds, max(search.peak_bytes, done.peak_bytes) / 2**20
            if place == len(trials):
                result.time = f"over {KILL_SECONDS} s" if done.timed_out else milliseconds(seconds)
                result.memory = f"{mebibytes:,.0f} MiB"
            check(task, done, case, f"the {program.stem} program")
        if seconds > MOST_SECONDS or mebibytes > MOST_MEBIBYTES:
            raise Failure(Verdict.SLOW, f"it takes {result.time} and {result.memory}")
        result.techniques += self.plans(optimized, case)

    def score(self, source: Path) -> Result:
        result = Result(source.stem)
        try:
            self.fill(result, source)
        except Failure as failure:
            result.verdict = failure.verdict
            print(f"{source.stem}: {failure}", file=sys.stderr, flush=True)
        return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the tasks to run; all by default")
    parser.add_argument("--set", choices=SETS, help="the set to run; both by default")
    parser.add_argument("--small", action="store_true", help="leave out the real limits")
    parser.add_argument("--server", type=Path, default=SERVER, metavar="PATH", help="the dyna-lsp to measure")
    arguments = parser.parse_args()
    sets = {name: sorted(path.glob("*.dyna")) for name, path in SETS.items() if arguments.set in (None, name)}
    if unknown := set(arguments.names) - {source.stem for sources in sets.values() for source in sources}:
        parser.error(f"no such task: {', '.join(sorted(unknown))}")
    if not arguments.server.is_file():
        parser.error(f"no such file: {arguments.server}")

    any_wrong = False
    with tempfile.TemporaryDirectory() as folder:
        judge = Judge(arguments.server.resolve(), Path(folder), arguments.small)
        for name, sources in sets.items():
            results = [
                judge.score(source) for source in sources if not arguments.names or source.stem in arguments.names
            ]
            if results:
                table(["task", "techniques", "time", "memory", "verdict"], (result.row() for result in results))
                verdicts = [result.verdict for result in results]
                passed, wrong = verdicts.count(Verdict.PASSES), verdicts.count(Verdict.WRONG)
                print(f"{name}: {passed} of {len(results)} pass, {wrong} wrong\n", flush=True)
                any_wrong |= wrong > 0
    return int(any_wrong)


if __name__ == "__main__":
    sys.exit(main())
