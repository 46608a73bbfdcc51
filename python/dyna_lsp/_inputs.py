"""Turns data as Python has it into one of the two forms that the native module reads: an array of floats, or columns.

[[1, 2], [3]]             array([[1., 2.], [3., nan]])
{("a", "b"): 2}           Columns(keys=[("a",), ("b",)], values=[2])
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dyna_lsp._errors import InputError

Floats = NDArray[np.float64]
EXACT_FLOATS = 2.0**53


class Columns(NamedTuple):
    """A column for each argument, and one of values. Without values the facts are true."""

    keys: list[Any]
    values: Any


def plain(value: Any, name: str, arity: int, variables: Sequence[str], is_only_tested: bool) -> Floats | Columns:
    """`variables` name the predicate's arguments, if the program does."""
    if is_pandas(value, "Series"):
        levels = [value.index.get_level_values(level) for level in range(value.index.nlevels)]
        return _checked(Columns([_column(level) for level in levels], _column(value)), name, arity)
    if hasattr(value, "columns"):
        return _of_frame(value, name, arity, variables)
    if hasattr(value, "tocoo"):
        entries = value.tocoo(copy=True)
        entries.sum_duplicates()
        keys = getattr(entries, "coords", None) or (entries.row, entries.col)
        return _checked(Columns([_column(column) for column in keys], _column(entries.data)), name, arity)
    if is_only_tested and arity > 0 and _may_be_keys(value, arity):
        raise InputError(f"{name} is only tested, so give a set of its keys, or a NumPy array of Booleans")
    return _of_numbers(value, name, arity) if _is_numeric(value) else _of_nested(value, name, arity)


def is_pandas(value: Any, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def _checked(columns: Columns, name: str, arity: int) -> Columns:
    if len(columns.keys) != arity:
        raise InputError(f"{name} takes {arity} keys, and was given {len(columns.keys)}")
    return columns


def _may_be_keys(value: Any, arity: int) -> bool:
    """Whether a list looks like the keys of true facts, although its places are the keys."""
    if not isinstance(value, (list, tuple)) or not value:
        return isinstance(value, str)
    return isinstance(value[0], str) or (isinstance(value[0], tuple) and len(value[0]) == arity)


def _column(cells: Any) -> Any:
    """A column of one of the types that the native module reads fastest, or else a list."""
    if is_pandas(cells, "Series") and cells.hasnans:
        return cells.astype(object).where(cells.notna(), None).tolist()
    array = np.asarray(cells)
    if array.dtype.kind == "i" or (array.dtype.kind == "u" and array.itemsize < 8):
        return array.astype(np.int64, copy=False)
    if array.dtype.kind == "f":
        return array.astype(np.float64, copy=False)
    return array if array.dtype.kind == "b" else list(array) if array.dtype.kind in "mM" else array.tolist()


def _of_frame(frame: Any, name: str, arity: int, variables: Sequence[str]) -> Columns:
    """A row for each fact, or a matrix whose rows and columns have labels."""
    labels = list(frame.columns)
    if arity == 2 and is_pandas(frame, "DataFrame"):
        has_row_labels = frame.index.nlevels == 1 and frame.index.dtype.kind not in "iu"
        is_numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
        if is_numeric and (has_row_labels or len(labels) not in (2, 3)):
            return _of_matrix(list(frame.index), labels, frame.to_numpy())
        if is_numeric and not any(isinstance(label, str) for label in labels):
            raise InputError(f"{name} could be a matrix or a row for each fact; name its columns, or use to_numpy()")
    if len(labels) not in (arity, arity + 1):
        raise InputError(f"{name} takes {arity} columns, or {arity + 1} with a value, and was given {len(labels)}")
    by_heading = {str(label).lower(): label for label in labels}
    named = [by_heading.get(variable.lower()) for variable in variables]
    if None not in named and len(set(named)) == arity:
        labels = named + [label for label in labels if label not in named]
    columns = [_column(frame[label]) for label in labels]
    return Columns(columns[:arity], columns[arity] if len(columns) > arity else None)


def _of_matrix(rows: Sequence[Any], columns: Sequence[Any], cells: Any) -> Columns:
    keys = [[row for row in rows for _ in columns], list(columns) * len(rows)]
    return Columns(keys, _column(np.asarray(cells).ravel()))


def _is_numeric(value: Any) -> bool:
    return hasattr(value, "__array__") and not _is_text(value) and np.asarray(value).dtype.kind in "biuf"


def _is_text(value: Any) -> bool:
    """Biopython's sequences count."""
    return isinstance(value, (str, bytes)) or hasattr(value, "reverse_complement")


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(getattr(value, "seq", value))


def _of_numbers(value: Any, name: str, arity: int) -> Floats | Columns:
    array = np.asarray(value)
    if array.size == 0:
        return np.empty(array.shape if array.ndim == arity else (0,) * arity) if arity else Columns([], [])
    if array.ndim != arity:
        wanted = f"a {arity}-dimensional array" if arity else "a number"
        raise InputError(f"{name} must be {wanted}, but has shape {array.shape}")
    # Biopython's substitution matrices have their letters.
    if arity == 2 and getattr(value, "alphabet", None):
        return _of_matrix(value.alphabet, value.alphabet, array)
    floats = _as_floats(value) if arity > 0 else None
    if floats is not None:
        return floats
    present = np.flatnonzero(~np.ma.getmaskarray(value) if np.ma.isMaskedArray(value) else np.ones(array.shape, bool))
    keys = np.unravel_index(present, array.shape) if arity > 0 else ()
    return Columns([_column(column) for column in keys], _column(array.ravel()[present]))


def _as_floats(value: Any) -> Floats | None:
    """None unless it holds numbers, and floats hold those exactly."""
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        return None
    floats: Floats = np.require(array, np.float64, ["C", "A"])
    if np.ma.isMaskedArray(value):
        floats = np.ascontiguousarray(np.where(np.ma.getmaskarray(value), np.nan, floats))
    return None if array.dtype.kind != "f" and (np.abs(floats) >= EXACT_FLOATS).any() else floats


def _padded(value: Any, depth: int) -> Floats | None:
    """Nested lists of numbers as one array, in which NaN fills up the short rows. None if they hold anything else."""
    if _is_numeric(value):
        return _as_floats(value) if np.ndim(value) == depth else None
    if not isinstance(value, (list, tuple, range)):
        return None
    if depth == 1:
        kinds = set(map(type, value))
        if not all(kind in (int, float) or issubclass(kind, (np.integer, np.floating)) for kind in kinds):
            return None
        if kinds != {float} and any(EXACT_FLOATS <= abs(cell) < np.inf for cell in value):
            return None
        return np.array(value, dtype=np.float64)
    rows = []
    for row in value:
        padded = _padded(row, depth - 1)
        if padded is None:
            return None
        rows.append(padded)
    whole = np.full(
        [len(rows), *(max((row.shape[axis] for row in rows), default=0) for axis in range(depth - 1))], np.nan
    )
    for at, row in enumerate(rows):
        whole[at][tuple(map(slice, row.shape))] = row
    return whole


def _of_nested(value: Any, name: str, arity: int) -> Floats | Columns:
    if arity == 1 and _is_text(value):
        letters = _text(value)
        return Columns([np.arange(len(letters), dtype=np.int64)], letters)
    if arity == 2 and isinstance(value, (list, tuple)) and all(map(_is_text, value)):
        texts = [_text(text) for text in value]
        lengths = [len(text) for text in texts]
        places = np.concatenate([np.arange(length, dtype=np.int64) for length in [0, *lengths]])
        return Columns([np.repeat(np.arange(len(texts), dtype=np.int64), lengths), places], "".join(texts))
    padded = _padded(value, arity) if arity > 0 else None
    return _of_items(list(_items(value, (), name, arity)), name, arity) if padded is None else padded


def _items(value: Any, keys: tuple[Any, ...], name: str, arity: int) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """The keys and the value of each item in nested containers, below these keys."""
    if value is None or value is np.ma.masked:
        return
    if len(keys) >= arity:
        if isinstance(value, (list, Mapping)) or getattr(value, "ndim", 0) > 0:
            raise InputError(f"{name} takes {arity} keys, and is nested more deeply than that")
        yield keys, _text(value) if _is_text(value) else value
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _items(inner, keys + keys_of(key, arity - len(keys)), name, arity)
    elif isinstance(value, Set):
        yield from ((keys + keys_of(key, arity - len(keys)), True) for key in value)
    elif (
        isinstance(value, Iterable)
        and getattr(value, "ndim", 1) > 0
        and (len(keys) + 1 == arity or not _is_text(value))
    ):
        for place, inner in enumerate(_text(value) if _is_text(value) else value):
            yield from _items(inner, (*keys, place), name, arity)
    else:
        raise InputError(f"{name} takes {arity} keys, and has {value!r:.60} after {len(keys)}")


def keys_of(key: Any, room: int) -> tuple[Any, ...]:
    """The arguments that the key of a dict stands for. A tuple that is too long for them is one list."""
    return key if isinstance(key, tuple) and (room > 1 or len(key) == 1) else (key,)


def _of_items(items: list[tuple[tuple[Any, ...], Any]], name: str, arity: int) -> Columns:
    for keys, _ in items:
        if len(keys) != arity:
            raise InputError(f"{name} takes {arity} keys, and was given {keys!r:.60}")
    return Columns([[keys[axis] for keys, _ in items] for axis in range(arity)], [value for _, value in items])
