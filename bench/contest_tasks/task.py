"""What a task is made of: a source of seeded data, and a case with its answer."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

PRIME = 1_000_000_007
# Above every cost, and still far from overflow when a cost is added.
UNREACHED = 1 << 61

Integers = NDArray[np.int64]
# The outputs of a run, by the text of the item: `ans` or `ans(3)`.
Values = dict[str, int | float]


class Draw:
    """Seeded data, at a small size or at the real limits."""

    def __init__(self, seed: int, real: bool) -> None:
        self.random = np.random.default_rng(seed)
        self.real = real

    def limit(self, small: int, real: int) -> int:
        return real if self.real else small

    def size(self, small: int, real: int) -> int:
        """The real limit, or a size from half of `small` to all of it, so that seeds differ in shape."""
        return real if self.real else self.integer((small + 1) // 2, small)

    def integer(self, least: int, most: int) -> int:
        return int(self.random.integers(least, most, endpoint=True))

    def array(self, shape: int | tuple[int, int], least: int, most: int) -> Integers:
        return self.random.integers(least, most, shape, endpoint=True)

    def integers(self, count: int, least: int, most: int) -> list[int]:
        return [int(value) for value in self.array(count, least, most)]

    def distinct(self, count: int, least: int, most: int) -> list[int]:
        return [least + int(value) for value in self.random.choice(most - least + 1, count, replace=False)]

    def pairs(self, n: int, share: float) -> set[tuple[int, int]]:
        """About that share of the cells of a square."""
        return {(row, column) for row, column in np.argwhere(self.random.random((n, n)) < share).tolist()}


class Case:
    """The answer, and the inputs by the names of their predicates.

    A number is one item. A list or an array is a dense table, a dict a sparse one, and a set holds true facts.
    """

    def __init__(self, answer: Any, /, **inputs: Any) -> None:
        self.answer = answer
        self.inputs = inputs


def same_values(got: Values, expected: Values) -> bool:
    """Whether the same items have values, with integers equal and floats equal to nine digits."""
    return got.keys() == expected.keys() and all(
        math.isclose(got[item], value, rel_tol=1e-9) if isinstance(value, float) else got[item] == value
        for item, value in expected.items()
    )


Make = Callable[[Draw], Case]
Accepts = Callable[[Values, Values], bool]


@dataclass(frozen=True)
class Task:
    name: str
    make: Make
    accepts: Accepts


TASKS: dict[str, Task] = {}


def task_checked_by(accepts: Accepts) -> Callable[[Make], Make]:
    def register(make: Make) -> Make:
        name = make.__name__.replace("_", "-")
        TASKS[name] = Task(name, make, accepts)
        return make

    return register


task = task_checked_by(same_values)
