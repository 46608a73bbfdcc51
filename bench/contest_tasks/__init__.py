"""A generator and an exact solver for each program of `tests/programs/contest` and `contest-variations`.

A task is a function with its program's name. It draws the inputs, and solves them without the product.
"""

from . import (
    chances,
    counting,
    envelopes,
    graphs,
    intervals,
    knapsacks,
    polynomials,
    powers,
    ranges,
    sequences,
    strides,
    subsets,
    trees,
    windows,
)
from .task import TASKS

__all__ = [
    "TASKS",
    "chances",
    "counting",
    "envelopes",
    "graphs",
    "intervals",
    "knapsacks",
    "polynomials",
    "powers",
    "ranges",
    "sequences",
    "strides",
    "subsets",
    "trees",
    "windows",
]
