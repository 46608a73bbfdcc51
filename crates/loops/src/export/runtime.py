"""What exported modules call. Each gets a copy of the definitions that it needs, and of no others.

Two blank lines part one definition from the next.
"""

from __future__ import annotations

import warnings
from importlib import import_module
from math import floor, isinf, isnan
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Table = NDArray[np.float64]
_Function = TypeVar("_Function")


def _compiled(function: _Function) -> _Function:
    """Hands the function to Numba, if that is installed."""
    try:
        numba = import_module("numba")
    except ImportError:
        return function
    return cast(_Function, numba.njit(function))


def _array(name: str, given: ArrayLike, dimensions: int, true: float | None = 1.0, false: float = np.nan) -> Table:
    """An input as floats. `true` and `false` are what Booleans count as."""
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {array.dtype.name}")
        table = np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a number, or a rectangular array of numbers: {error}") from None
    if table.ndim != dimensions:
        wanted = f"a {dimensions}-dimensional array" if dimensions else "a number"
        raise ValueError(f"{name} must be {wanted}, but has shape {table.shape}")
    if array.dtype.kind != "b":
        return table
    if true is None:
        raise ValueError(f"{name} must hold numbers, since True would count as 0 in one rule and as 1 in another")
    return np.where(array, true, false)


def _from_facts(facts: dict[tuple[int, ...], float], dimensions: int) -> Table:
    table = np.full([max(keys[axis] for keys in facts) + 1 for axis in range(dimensions)], np.nan)
    for keys, value in facts.items():
        table[keys] = value
    return table


def _require_whole(name: str, values: ArrayLike) -> None:
    array = np.asarray(values)
    wrong = array[(array != np.round(array)) & ~np.isnan(array) | (np.abs(array) >= 2**53)]
    if wrong.size:
        raise ValueError(f"{name} is used in an index, and so must hold integers, not {wrong[0]}")


def _integer(name: str, value: float) -> tuple[int, bool]:
    """A number that is used in an index, and whether it has a value at all."""
    _require_whole(name, value)
    return (0, False) if isnan(value) else (int(value), True)


def _require_finite(name: str, values: ArrayLike) -> None:
    if np.isinf(values).any():
        raise ValueError(f"{name} is multiplied, and so must be finite; NaN marks an item with no value")


def _require_no_negatives(name: str, values: ArrayLike) -> None:
    if (np.asarray(values) < 0).any():
        raise ValueError(f"{name} must not be negative: the order and the bounds of the loops depend on that")


def _least(table: Table) -> int:
    return 0 if np.isnan(table).all() else int(np.nanmin(table))


def _greatest(table: Table) -> int:
    return 0 if np.isnan(table).all() else int(np.nanmax(table))


def _table(*sizes: int) -> Table:
    """A table in which no item has a value yet."""
    return np.full([max(size, 0) for size in sizes], np.nan)


def _size(start: int, end: int) -> int:
    """Room for the keys from start up to end. Negative keys count from the back, as indices do."""
    return max(end, 0) + max(-start, 0)


def _seed(table: Table, given: Table) -> None:
    table[tuple(slice(size) for size in given.shape)] = given


def _from_zero(name: str, table: Table, *ends: int) -> Table:
    """The table without its room for negative keys."""
    kept = table[tuple(slice(max(end, 0)) for end in ends)]
    if np.count_nonzero(~np.isnan(kept)) < np.count_nonzero(~np.isnan(table)):
        raise ValueError(f"{name} has an item with a negative key, which an array indexed from 0 cannot hold")
    return kept


def _logarithms(name: str, values: Any) -> Any:
    if (np.asarray(values) < 0).any():
        raise ValueError(f"{name} has a negative value, which has no logarithm")
    with np.errstate(divide="ignore"):
        return np.log(values)


def _warn_of_underflow(name: str, table: Table) -> None:
    if ((np.abs(table) < 1e-290) & (table != 0)).any():
        message = f"{name} has values so small that they may underflow to zero; export with --log"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


@_compiled
def _min(total: float, value: float) -> float:
    return value if value < total or isnan(total) else total


@_compiled
def _max(total: float, value: float) -> float:
    return value if value > total or isnan(total) else total


@_compiled
def _sum(total: float, value: float) -> float:
    if isnan(value):
        return total
    return value if isnan(total) else total + value


@_compiled
def _product(total: float, value: float) -> float:
    if isnan(value):
        return total
    if isnan(total):
        return value
    if total != 0 and value != 0 and abs(total * value) < 1e-307:
        raise FloatingPointError("a product underflows to zero; export with --log")
    return _times(total, value)


@_compiled
def _log_sum(total: float, value: float) -> float:
    if isnan(value):
        return total
    return value if isnan(total) else np.logaddexp(total, value)


@_compiled
def _last(total: float, value: float) -> float:
    return total if isnan(value) else value


@_compiled
def _differ(total: float, value: float) -> bool:
    """Whether both have a value, and more than rounding lies between them."""
    if isnan(total) or isnan(value) or total == value:
        return False
    return isinf(total) or total == np.floor(total) or abs(total - value) > 1e-12 * abs(total)


@_compiled
def _is_close(old: float, new: float) -> bool:
    if isinf(new) and 1e20 < abs(old) < np.inf:
        raise ArithmeticError("the values of a cycle do not converge: they grow without bound")
    if old == new or isnan(old) and isnan(new):
        return True
    return abs(old - new) <= 1e-14 * min(abs(old), abs(new))


@_compiled
def _are_close(old: Table, new: Table) -> bool:
    settled = True
    for keys, before in np.ndenumerate(old):
        settled &= _is_close(before, float(new[keys]))
    return settled


@_compiled
def _snapped(value: float) -> float:
    """The short decimal that the value misses only by rounding, so that 0.1 + 0.2 == 0.3."""
    if not abs(value) < 1e9:
        return value
    short = floor(value * 1e9 + 0.5) / 1e9
    return short if abs(short - value) <= 1e-12 * abs(value) else value


@_compiled
def _times(left: float, right: float) -> float:
    """Zero times infinity is zero."""
    return 0.0 if left == 0 and isinf(right) or right == 0 and isinf(left) else left * right


@_compiled
def _divide(dividend: float, divisor: float) -> float:
    if divisor == 0:
        raise ZeroDivisionError("division by zero")
    return dividend / divisor


@_compiled
def _floor_divide(dividend: float, divisor: float) -> float:
    return float(np.floor(_snapped(_divide(dividend, divisor))))


@_compiled
def _mod(dividend: float, divisor: float) -> float:
    if dividend == np.floor(dividend) and divisor == np.floor(divisor) and divisor != 0:
        return dividend % divisor
    return dividend - divisor * _floor_divide(dividend, divisor)


@_compiled
def _power(base: float, exponent: float) -> float:
    if base == 0 and exponent < 0:
        raise ZeroDivisionError("division by zero")
    if base < 0 and exponent != np.floor(exponent):
        raise ArithmeticError("a negative number has no fractional power")
    return float(np.power(float(base), float(exponent)))


@_compiled
def _whole_power(base: int, exponent: int) -> int:
    if exponent < 0 or abs(_power(base, exponent)) >= 2.0**53:
        raise ArithmeticError("a power in an index is not an integer of 53 bits")
    return int(_power(base, exponent))


@_compiled
def _log(value: float) -> float:
    if value < 0:
        raise ArithmeticError("a negative number has no logarithm")
    return -np.inf if value == 0 else float(np.log(value))


@_compiled
def _sqrt(value: float) -> float:
    if value < 0:
        raise ArithmeticError("a negative number has no square root")
    return float(np.sqrt(value))


@_compiled
def _log_divide(dividend: float, divisor: float) -> float:
    if divisor == -np.inf:
        raise ZeroDivisionError("division by zero")
    return dividend - divisor


@_compiled
def _log_power(base: float, exponent: float) -> float:
    if base == -np.inf and exponent < 0:
        raise ZeroDivisionError("division by zero")
    return _times(base, exponent)
