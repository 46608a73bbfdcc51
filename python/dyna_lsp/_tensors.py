"""A call with tensors among its inputs, as a function of NumPy arrays in their places. PyTorch and JAX share it.

A tensor may be a whole input, a row of a ragged list, or a value in a dict:

    score=[a, b]        the gradient by b is the start of row 1 of the gradient by score
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyna_lsp._inputs import keys_of
from dyna_lsp._native import Compiled

Array = NDArray[Any]
Named = dict[str, Any]
# The module of each library, the name of its class of tensors, and our module for it.
LIBRARIES = (("torch", "Tensor", "dyna_lsp._torch"), ("jax", "Array", "dyna_lsp._jax"))
PLAIN = frozenset([np.ndarray, int, float, str, bool, type(None)])


def library_of(inputs: Named) -> Any:
    """Our module for the library whose tensors are among the inputs, or None. It imports no library."""
    if PLAIN.issuperset(map(type, inputs.values())):
        return None
    for library, kind, ours in LIBRARIES:
        tensor = getattr(sys.modules.get(library), kind, None)
        if tensor is not None and _holds(inputs, tensor):
            return import_module(ours)
    return None


def _holds(value: Any, tensor: type) -> bool:
    if isinstance(value, (list, tuple, Mapping)):
        parts = value.values() if isinstance(value, Mapping) else value
        return not PLAIN.issuperset(map(type, parts)) and any(_holds(part, tensor) for part in parts)
    return isinstance(value, tensor)


@dataclass(frozen=True)
class Leaf:
    """The place of a tensor: its input, and the keys that lead to it."""

    index: int
    keyword: str
    keys: tuple[Any, ...]
    shape: tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    """How a tensor stands for an output. With keys it has the values of a dict."""

    name: str
    shape: tuple[int, ...]
    keys: tuple[Any, ...] | None = None


class Call:
    """The inputs, with a leaf in the place of each tensor."""

    def __init__(self, compiled: Compiled, inputs: Named, tensor: type) -> None:
        self.compiled = compiled
        self.leaves: list[Leaf] = []
        self._tensor = tensor
        self._tensors: list[Any] = []
        arities = dict(compiled.inputs)
        self._inputs = {name: self._split(value, name, (), arities.get(name, 0)) for name, value in inputs.items()}

    def take_tensors(self) -> list[Any]:
        """One for each leaf. The call keeps none, since a library may keep the call."""
        tensors, self._tensors = self._tensors, []
        return tensors

    def _split(self, value: Any, keyword: str, keys: tuple[Any, ...], arity: int) -> Any:
        if isinstance(value, self._tensor):
            self._tensors.append(value)
            self.leaves.append(Leaf(len(self.leaves), keyword, keys, tuple(self._tensors[-1].shape)))
            return self.leaves[-1]
        if isinstance(value, Mapping):
            room = arity - len(keys)
            return {key: self._split(part, keyword, keys + keys_of(key, room), arity) for key, part in value.items()}
        if type(value) in (list, tuple):
            return type(value)(self._split(part, keyword, (*keys, at), arity) for at, part in enumerate(value))
        # The caller may reuse an array before the backward pass reads it.
        return value.copy() if type(value) is np.ndarray else value

    def inputs(self, arrays: Sequence[Array]) -> Named:
        def filled(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: filled(part) for key, part in value.items()}
            if type(value) in (list, tuple):
                return type(value)(map(filled, value))
            return arrays[value.index] if isinstance(value, Leaf) else value

        return {name: filled(value) for name, value in self._inputs.items()}

    def values(self, arrays: Sequence[Array]) -> Named:
        return self.compiled.values(self.inputs(arrays), True)

    def has_one_number(self) -> bool:
        """Whether its only output is a single item, whose gradient can be had in the same run as its value."""
        return [arity for _, arity in self.compiled.outputs] == [0]

    def gradients(
        self, arrays: Sequence[Array], wanted: Sequence[bool], seeds: Named | None
    ) -> tuple[Named, list[Array | None]]:
        """A gradient for each leaf that is wanted. Without seeds it is of the outputs' sum, and has their values."""
        by = sorted({leaf.keyword for leaf in self.leaves if wanted[leaf.index]})
        values, gradients = self.compiled.gradient(None, self.inputs(arrays), by, seeds)
        return values, [_part(gradients[leaf.keyword], leaf) if wanted[leaf.index] else None for leaf in self.leaves]


def _part(gradient: Any, leaf: Leaf) -> Array:
    """What the gradient by an input has for one of its tensors."""
    if isinstance(gradient, np.ndarray) and not leaf.keys and gradient.shape == leaf.shape:
        return gradient
    part = np.zeros(leaf.shape)
    if isinstance(gradient, dict):
        for place in np.ndindex(*leaf.shape):
            keys = leaf.keys + place
            part[place] = gradient.get(keys[0] if len(keys) == 1 else keys, 0.0)
    elif all(
        isinstance(key, (int, float, np.number)) and 0 <= key < size
        for key, size in zip(leaf.keys, np.shape(gradient), strict=False)
    ):
        below = np.asarray(gradient)[tuple(map(int, leaf.keys))]
        shared = tuple(slice(min(sizes)) for sizes in zip(below.shape, leaf.shape, strict=True))
        part[shared] = below[shared]
    return part


def numbers(outputs: Named) -> Iterator[tuple[Layout, Array]]:
    """Each output that holds numbers, as one array."""
    for name, value in outputs.items():
        cells = list(value.values()) if isinstance(value, dict) else [value]
        if isinstance(value, np.ndarray) and value.dtype.kind == "f":
            yield Layout(name, value.shape), value
        elif all(type(cell) is float for cell in cells):
            array = np.array(cells if isinstance(value, dict) else value)
            yield Layout(name, array.shape, tuple(value) if isinstance(value, dict) else None), array


def narrowed(name: str, array: Array, dtype: Any) -> Array:
    """The array in the precision of the inputs, with a warning if that cannot hold it."""
    with np.errstate(over="ignore", under="ignore"):
        narrow: Array = array.astype(dtype, copy=False)
    if narrow is not array and (
        np.count_nonzero(np.isinf(narrow)) > np.count_nonzero(np.isinf(array)) or (not narrow.any() and array.any())
    ):
        advice = "use float64, or have the program output its logarithm"
        warnings.warn(f"{name} is beyond the range of {narrow.dtype}; {advice}", RuntimeWarning, stacklevel=2)
    return narrow


def with_tensors(outputs: Named, layouts: Sequence[Layout], tensors: Sequence[Any]) -> Named:
    """The outputs, with a tensor in the place of each that has a layout."""
    pairs = zip(layouts, tensors, strict=True)
    return outputs | {
        own.name: dict(zip(own.keys, tensor, strict=True)) if own.keys else tensor for own, tensor in pairs
    }


def as_tensors(outputs: Named, convert: Callable[[str, Array], Any]) -> Named:
    """For outputs through which no gradient passes."""
    found = list(numbers(outputs))
    return with_tensors(outputs, [layout for layout, _ in found], [convert(own.name, array) for own, array in found])


def seeds_of(layouts: Sequence[Layout], weights: Sequence[Array | None]) -> Named:
    """An item without weight gets no seed, so that an infinite slope of its own spoils nothing."""
    seeds: Named = {}
    for layout, weight in zip(layouts, weights, strict=True):
        if weight is not None and weight.any():
            seed = np.where(weight == 0, np.nan, weight.astype(np.float64))
            seeds[layout.name] = dict(zip(layout.keys, seed.tolist(), strict=True)) if layout.keys else seed
    return seeds


def spoiled(gradients: list[Array | None], weights: Sequence[Array | None]) -> list[Array | None]:
    """A seed that is NaN would count as no value. It makes the whole gradient NaN instead, as the libraries would."""
    if any(weight is not None and np.isnan(weight).any() for weight in weights):
        return [None if gradient is None else gradient * np.nan for gradient in gradients]
    return gradients
