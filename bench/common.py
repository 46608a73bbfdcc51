"""What the benchmarks share: the binary, the test programs, and Markdown tables."""

from __future__ import annotations

import json
import re
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SERVER = ROOT / "target/bench/release/dyna-lsp"


@dataclass(frozen=True)
class Program:
    name: str
    text: str
    best: int


def programs(folder: str) -> list[Program]:
    """The programs of a folder, without the line that gives their best known degree."""
    found = []
    for path in sorted((ROOT / "tests/programs" / folder).glob("*.dyna")):
        text = path.read_text(encoding="utf-8")
        best = re.findall(r"^% best: (\d+)\n", text, re.MULTILINE)[0]
        found.append(Program(path.stem, text.replace(f"% best: {best}\n", ""), int(best)))
    return found


def dyna(arguments: Sequence[str], text: str) -> tuple[str, float]:
    """The standard output of a command, and the seconds that its whole process took."""
    started = time.perf_counter()
    done = subprocess.run([str(SERVER), *arguments], input=text, capture_output=True, encoding="utf-8", check=True)
    return done.stdout, time.perf_counter() - started


def usage(command: Sequence[Path | str]) -> tuple[float, int, str]:
    """The processor seconds, the peak bytes and the standard output of a command that must succeed."""
    # A child counts the memory that its parent had, so a bare interpreter stands in between.
    measure = (
        "import os, sys; _, status, used = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0);"
        "print(f'\\n{used.ru_utime + used.ru_stime} {used.ru_maxrss}'); sys.exit(status != 0)"
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", measure, *command], stdout=subprocess.PIPE, encoding="utf-8", check=True
    )
    output, _, last = done.stdout.rstrip().rpartition("\n")
    seconds, kibibytes = last.split()
    return float(seconds), int(kibibytes) * 1024, output


def optimize(text: str, *flags: str) -> tuple[dict[str, Any], float]:
    output, seconds = dyna(["optimize", "-", "--json", *flags], text)
    return json.loads(output), seconds


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:,.{1 if seconds < 0.01 else 0}f} ms"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---", *["---:"] * (len(header) - 1)], *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)
