"""What exported modules call. Each gets a copy of the definitions that it needs, and of no others.

Two blank lines part one definition from the next.
"""

from __future__ import annotations

import warnings
from importlib import import_module
from math import floor, gcd, isinf, isnan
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


def _mask(given: Any) -> Any:
    """The cells that are masked, also in a list of masked rows."""
    if isinstance(given, (list, tuple)) and np.ndim(given[:1]) > 1:
        return np.array([_mask(row) for row in given], dtype=bool)
    return np.ma.getmaskarray(given) if np.ma.isMaskedArray(given) else np.zeros(np.shape(given), dtype=bool)


def _array(name: str, given: ArrayLike, dimensions: int, true: float | None = 1.0, false: float = np.nan) -> Table:
    """An input as floats. `true` and `false` are what Booleans count as."""
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {array.dtype.name}")
        mask = _mask(given)
        array = np.where(mask, np.zeros_like(array), array) if mask.any() else array
        table = np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a number, or a rectangular array of numbers: {error}") from None
    if table.ndim != dimensions:
        wanted = f"a {dimensions}-dimensional array" if dimensions else "a number"
        raise ValueError(f"{name} must be {wanted}, but has shape {table.shape}")
    if array.dtype.kind in "iuO" and _are_integers(array):
        _warn_of_rounding(name, table)
    if array.dtype.kind != "b":
        return np.where(mask, np.nan, table) if mask.any() else table
    if true is None:
        raise ValueError(f"{name} must hold numbers, since True would count as 0 in one rule and as 1 in another")
    return np.where(mask, np.nan, np.where(array, true, false))


def _are_integers(given: ArrayLike | None) -> bool:
    """Whether an input holds only integers. A float beyond 2**53 is none, since it has lost digits."""
    try:
        array = np.asarray(given)
        if array.dtype.kind in "biu":
            return True
        array = array[~_mask(given)]
        if array.dtype.kind == "O":
            return all(isinstance(value, int) or value is None or _are_integers(float(value)) for value in array.flat)
        finite = array[np.isfinite(array)]
        return bool((finite == np.floor(finite)).all() and (np.abs(finite) < 2**53).all())
    except (TypeError, ValueError):
        return False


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


@_compiled
def _empty(table: Table, dropped: Table) -> None:
    """Takes the values from the cells, and keeps their extremes: least, greatest, smallest, zero and infinite."""
    cells = table.reshape(table.size)
    least, greatest, smallest, zero = dropped[0], dropped[1], dropped[2], dropped[3]
    for at in range(cells.size):
        value, cells[at] = cells[at], np.nan
        if isnan(value):
            continue
        if isinf(value):
            dropped[4] = value
        elif value == 0:
            zero = value
        else:
            least, greatest, smallest = np.fmin(least, value), np.fmax(greatest, value), np.fmin(smallest, abs(value))
    dropped[0], dropped[1], dropped[2], dropped[3] = least, greatest, smallest, zero


@_compiled
def _empty_row(ring: Table, key: int, dropped: Table) -> None:
    """Makes room for the row with this key, in the place of the oldest."""
    length = ring.size // len(ring)
    start = key % len(ring) * length
    _empty(ring.reshape(ring.size)[start : start + length], dropped)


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


def _warn_of_overflow(name: str, table: Table) -> None:
    if np.isinf(table).any():
        message = f"{name} has values so large that they have overflowed; export with --log"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def _warn_of_range(name: str, values: ArrayLike, *factors: ArrayLike) -> None:
    """A product that is zero or infinite, while none of its factors is, has left the range of floats."""
    sizes = np.abs(np.asarray(values))
    if ((sizes < 1e-307) | (sizes == np.inf)).any():
        tables = [np.asarray(factor) for factor in factors]
        may_cancel = (
            any((table < 0).any() and table.size > sizes.size for table in tables) and not np.isinf(sizes).any()
        )
        if not may_cancel and not any(((table == 0) | np.isinf(table)).any() for table in tables):
            message = f"{name} has a value that is too large or too small for a float; export with --log"
            warnings.warn(message, RuntimeWarning, stacklevel=3)


def _warn_of_rounding(name: str, values: ArrayLike) -> None:
    if _count_rounded(np.atleast_1d(np.asarray(values, dtype=np.float64)).ravel()):
        message = f"{name} has integers beyond 2**53, which floats round; `dyna-lsp run` keeps every digit"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def _warn_of_cancellation(name: str, *factors: ArrayLike) -> None:
    """Products of both signs may each be rounded, and still have a sum that looks exact."""
    tables = [np.atleast_1d(np.asarray(factor, dtype=np.float64)).ravel() for factor in factors]
    if any((table < 0).any() for table in tables):
        _warn_of_rounding(f"a product in {name}", np.prod([_largest(table) for table in tables]))


@_compiled
def _count_rounded(cells: Table) -> int:
    """The finite values from 2**53 on. Unlike a search, a count runs in vector registers."""
    count = 0
    for at in range(cells.size):
        size = abs(cells[at])
        count += int((size >= 2.0**53) & (size < np.inf))
    return count


@_compiled
def _largest(table: Table) -> float:
    """The greatest size of any finite value."""
    largest = 0.0
    for value in table.flat:
        if largest < abs(value) < np.inf:
            largest = abs(float(value))
    return largest


@_compiled
def _with_min(total: float, value: float) -> float:
    return value if value < total or isnan(total) else total


@_compiled
def _with_max(total: float, value: float) -> float:
    return value if value > total or isnan(total) else total


@_compiled
def _with_add(total: float, value: float) -> float:
    if isnan(value):
        return total
    return value if isnan(total) else total + value


@_compiled
def _with_multiply(total: float, value: float) -> float:
    if isnan(value):
        return total
    if isnan(total):
        return value
    if total != 0 and value != 0 and abs(total * value) < 1e-307:
        raise FloatingPointError("a product underflows to zero; export with --log")
    if isinf(total * value) and not isinf(total) and not isinf(value):
        raise OverflowError("a product is too large for a float; export with --log")
    return _multiply(total, value)


@_compiled
def _with_log_add_exp(total: float, value: float) -> float:
    if isnan(value):
        return total
    return value if isnan(total) else np.logaddexp(total, value)


@_compiled
def _with_last(total: float, value: float) -> float:
    return total if isnan(value) else value


@_compiled
def _differ(total: float, value: float) -> bool:
    """Whether both have a value, and more than rounding lies between them."""
    if isnan(total) or isnan(value) or total == value:
        return False
    is_exact = total == np.floor(total) and abs(total) < 2.0**53
    return isinf(total) or is_exact or abs(total - value) > 1e-12 * abs(total)


@_compiled
def _is_close(old: float, new: float, scale: float = 0.0) -> bool:
    if isinf(new) and 1e20 < abs(old) < np.inf:
        raise ArithmeticError("the values of a cycle do not converge: they grow without bound")
    if old == new or isnan(old) and isnan(new):
        return True
    if old == np.floor(old) and new == np.floor(new) and abs(old) < 2.0**53:
        return False
    # The scale may be that of a huge number which stands for "no way".
    return abs(old - new) <= 1e-14 * max(min(scale, 1e3), min(abs(old), abs(new)))


@_compiled
def _are_close(old: Table, new: Table, scale: float = 0.0) -> bool:
    settled = True
    for keys, before in np.ndenumerate(old):
        settled &= _is_close(before, float(new[keys]), scale)
    return settled


@_compiled
def _improved_again(marks: Table, old: Table, new: Table, lap: int) -> bool:
    """Whether each item that improved in the last of the laps 0, 1, 2, 4, 8 and so on has improved since.

    The causes of those improvements then form a cycle, which gains for ever.
    """
    is_marking, scale = lap & (lap - 1) == 0, _largest(new)
    have_all = not is_marking
    for keys, before in np.ndenumerate(old):
        after = float(new[keys])
        if is_marking:
            marks[keys] = np.nan if _is_close(before, after, scale) else after
        elif isinf(after) and after != before:
            have_all = False
        elif not isnan(marks[keys]):
            have_all &= not _is_close(float(marks[keys]), after, scale)
    return have_all


@_compiled
def _snapped(value: float) -> float:
    """The short decimal that the value misses only by rounding, so that 0.1 + 0.2 == 0.3."""
    if not abs(value) < 1e9:
        return value
    short = floor(value * 1e9 + 0.5) / 1e9
    return short if abs(short - value) <= 1e-12 * abs(value) else value


@_compiled
def _multiply(left: float, right: float) -> float:
    """Zero times infinity is zero."""
    return 0.0 if left == 0 and isinf(right) or right == 0 and isinf(left) else float(left) * right


@_compiled
def _divide(dividend: float, divisor: float) -> float:
    if divisor == 0:
        raise ZeroDivisionError("division by zero")
    return dividend / divisor


@_compiled
def _whole(value: float) -> int:
    if value != np.floor(value) or isinf(value):
        raise ArithmeticError("a key, or an operand that must be an integer, is not one")
    if abs(value) >= 2.0**53:
        raise OverflowError("the result needs the last digits of an integer beyond 2**53, which a float has lost")
    return int(value)


@_compiled
def _trusted(result: float, left: float, right: float, are_integers: bool) -> float:
    """The result, unless it looks exact and comes from an integer that was rounded."""
    if are_integers and abs(result) < 2.0**53 <= max(abs(left), abs(right)) < np.inf:
        raise OverflowError("the result needs the last digits of an integer beyond 2**53, which a float has lost")
    return result


@_compiled
def _add(left: float, right: float, are_integers: bool) -> float:
    return _trusted(left + right, left, right, are_integers)


@_compiled
def _subtract(left: float, right: float, are_integers: bool) -> float:
    return _trusted(left - right, left, right, are_integers)


@_compiled
def _order(left: float, right: float, are_integers: bool = False) -> float:
    """A number that compares with 0 as the left one does with the right one, where 0.1 + 0.2 is 0.3."""
    gap = 0.0 if left == right else float(left - right)
    if abs(gap) <= 1e-11 * abs(left) < np.inf and (gap != 0 or abs(left) >= 2.0**53):
        _trusted(0.0 if abs(gap) <= 1e-13 * abs(left) else np.inf, left, right, are_integers)
        return _snapped(left) - _snapped(right)
    return gap


@_compiled
def _nearly_whole(value: float) -> float:
    """The integer that the value misses only by rounding, so that 0.3 // 0.1 is 3."""
    whole = float(np.rint(value))
    return whole if abs(value) < 1e9 and abs(whole - value) <= 1e-14 * abs(value) else float(value)


@_compiled
def _to_float(value: float) -> float:
    return float(value)


@_compiled
def _floor(value: float) -> float:
    return float(np.floor(_nearly_whole(value)))


@_compiled
def _ceil(value: float) -> float:
    return float(np.ceil(_nearly_whole(value)))


@_compiled
def _round(value: float) -> float:
    return float(np.rint(value))


@_compiled
def _floor_divide(dividend: float, divisor: float, are_integers: bool = False) -> float:
    quotient = _divide(dividend, divisor)
    if isinf(quotient) and not isinf(dividend):
        raise OverflowError("a quotient is too large for a float")
    if dividend == np.floor(dividend) and divisor == np.floor(divisor) and not isinf(dividend) and not isinf(divisor):
        return _trusted(float(dividend) // divisor, dividend, divisor, are_integers)
    if isnan(quotient) and not isnan(dividend) and not isnan(divisor):
        raise ArithmeticError("`//` has no result for infinite numbers like these")
    return _floor(quotient)


@_compiled
def _mod(dividend: float, divisor: float) -> float:
    quotient = _divide(dividend, divisor)
    if dividend == np.floor(dividend) and divisor == np.floor(divisor):
        return float(_whole(dividend) % _whole(divisor))
    if isinf(dividend) or isinf(divisor):
        raise ArithmeticError("`mod` has no result for infinite numbers")
    return 0.0 if abs(quotient) < 1e9 and _nearly_whole(quotient) == np.rint(quotient) else dividend % divisor


@_compiled
def _residue(dividend: float, divisor: float, _is_reduced: bool) -> float:
    return _mod(dividend, divisor)


@_compiled
def _multiply_modulo(left: float, right: float, modulus: float, are_integers: bool) -> float:
    """The product, reduced by the modulus if all that it is computed from are integers."""
    if not are_integers or modulus <= 0:
        return _multiply(left, right)
    whole = _whole(modulus)
    first, second = _whole(left) % whole, _whole(right) % whole
    # Under Numba both products may wrap around, and their small difference is right all the same.
    return float((first * second - int(float(first) * second / whole) * whole) % whole)


@_compiled
def _power_modulo(base: float, exponent: float, modulus: float, are_integers: bool) -> float:
    if not are_integers or modulus <= 0:
        return _power(base, exponent)
    if exponent < 0:
        raise ArithmeticError("a power under `mod` has a negative exponent")
    result, rest = _mod(1.0, modulus), _whole(exponent)
    while rest > 0:
        if rest & 1:
            result = _multiply_modulo(result, base, modulus, True)
        base, rest = _multiply_modulo(base, base, modulus, True), rest >> 1
    return result


@_compiled
def _with_multiply_modulo(total: float, value: float, modulus: float, are_integers: bool) -> float:
    return value if isnan(total) else _multiply_modulo(total, value, modulus, are_integers)


@_compiled
def _shift_left(value: float, count: float) -> float:
    if _whole(count) < 0:
        raise ArithmeticError("a shift by a negative number")
    return _multiply(_whole(value), _power(2.0, count))


@_compiled
def _shift_right(value: float, count: float) -> float:
    if _whole(count) < 0:
        raise ArithmeticError("a shift by a negative number")
    return float(_whole(value) >> min(_whole(count), 63))


@_compiled
def _has_bits(value: float) -> bool:
    """Whether `&` and `|` take the number bit by bit. They take any other as true."""
    return bool(value == np.floor(value)) and not isinf(value)


@_compiled
def _bit_and(left: float, right: float) -> float:
    if not (_has_bits(left) and _has_bits(right)):
        return 1.0 if left != 0 and right != 0 else 0.0
    return float(_whole(left) & _whole(right))


@_compiled
def _bit_or(left: float, right: float) -> float:
    if not (_has_bits(left) and _has_bits(right)):
        return 1.0
    return float(_whole(left) | _whole(right))


@_compiled
def _xor(left: float, right: float) -> float:
    return float(_whole(left) ^ _whole(right))


@_compiled
def _popcount(value: float) -> float:
    count, rest = 0.0, abs(_whole(value))
    while rest:
        count, rest = count + 1, rest & (rest - 1)
    return count


@_compiled
def _subset(bits: float, rank: float) -> float:
    """The subset of a set of bits that has this rank among its subsets."""
    subset, ones, rest = 0, int(bits), int(rank)
    while rest:
        subset |= (ones & -ones) * (rest & 1)
        ones, rest = ones & (ones - 1), rest >> 1
    return float(subset)


@_compiled
def _gcd(left: float, right: float) -> float:
    return float(gcd(_whole(left), _whole(right)))


@_compiled
def _log2(value: float) -> float:
    return float(np.log2(value)) if value > 0 else _log(value)


@_compiled
def _tanh(value: float) -> float:
    return float(np.tanh(value))


@_compiled
def _finite(value: float) -> float:
    if isinf(value):
        raise ArithmeticError("an infinite angle has no sine or cosine")
    return value


@_compiled
def _sin(value: float) -> float:
    return float(np.sin(_finite(value)))


@_compiled
def _cos(value: float) -> float:
    return float(np.cos(_finite(value)))


@_compiled
def _log_add_exp(left: float, right: float) -> float:
    return left + right if isnan(left) or isnan(right) else float(np.logaddexp(left, right))


@_compiled
def _power(base: float, exponent: float) -> float:
    if base == 0 and exponent < 0:
        raise ZeroDivisionError("division by zero")
    if base < 0 and exponent != np.floor(exponent):
        raise ArithmeticError("a negative number has no fractional power")
    return float(np.power(float(base), float(exponent)))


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
    return _multiply(base, exponent)
