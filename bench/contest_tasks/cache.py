"""Cases as files under the temporary directory, since some take seconds to draw and solve."""

from __future__ import annotations

import hashlib
import inspect
import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .task import Case, Draw, Task, Values

CACHE = Path(tempfile.gettempdir()) / "dyna-lsp-bench-contest"


@dataclass(frozen=True)
class Stored:
    folder: Path

    def data(self) -> list[Path]:
        return [*self.folder.glob("*.dyna"), *sorted(self.folder.glob("*.csv"))]

    def expected(self) -> Values:
        values: Values = json.loads((self.folder / "expected.json").read_text(encoding="utf-8"))
        return values


def entries(table: Any) -> Iterator[tuple[Any, ...]]:
    """The rows of a table: the keys, and then the value unless the table is a set."""
    if isinstance(table, set):
        yield from (key if isinstance(key, tuple) else (key,) for key in sorted(table))
    elif isinstance(table, dict):
        yield from ((*key, value) if isinstance(key, tuple) else (key, value) for key, value in table.items())
    elif isinstance(table, np.ndarray):
        yield from zip(*np.indices(table.shape).reshape(table.ndim, -1).tolist(), table.ravel().tolist(), strict=True)
    else:
        yield from enumerate(table)


def expected_values(answer: Any) -> Values:
    if np.isscalar(answer):
        return {"ans": np.asarray(answer).item()}
    return {key if isinstance(key, str) else f"ans({key})": value for key, value in entries(answer)}


def write(case: Case, folder: Path) -> None:
    for name, value in case.inputs.items():
        if isinstance(value, int):
            with (folder / "numbers.dyna").open("a", encoding="utf-8") as numbers:
                numbers.write(f"{name} := {value}.\n")
        elif rows := list(entries(value)):
            header = [f"column{place}" for place in range(len(rows[0]))]
            lines = (",".join(map(str, row)) + "\n" for row in (header, *rows))
            (folder / f"{name}.csv").write_text("".join(lines), encoding="utf-8")
    (folder / "expected.json").write_text(json.dumps(expected_values(case.answer)), encoding="utf-8")


def stored(task: Task, seed: int, real: bool) -> Stored:
    """The files of a case, made anew whenever a module that shapes them has changed."""
    sources = b"".join(Path(inspect.getfile(part)).read_bytes() for part in (task.make, Draw, write))
    version = hashlib.sha256(sources).hexdigest()[:12]
    folder = CACHE / f"{task.name}-{version}-{'real' if real else 'small'}-{seed}"
    if not folder.exists():
        CACHE.mkdir(exist_ok=True)
        # The rename keeps an interrupted run from leaving half a case.
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            draft = Path(scratch, "case")
            draft.mkdir()
            write(task.make(Draw(seed, real)), draft)
            draft.rename(folder)
    return Stored(folder)
