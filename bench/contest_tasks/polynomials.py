"""Tasks that multiply polynomials, or sum one over pairs."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .task import PRIME, Case, Draw, Integers, task


def exact_product(first: Integers, second: Integers) -> NDArray[Any]:
    """The convolution, in Python's integers, of coefficients of up to 30 bits and a sign.

    Limbs of ten bits keep the rounding of a transform in doubles far below one half.
    """
    length = len(first) + len(second) - 1
    padded = 1 << length.bit_length()

    def spectra(values: Integers) -> enumerate[NDArray[Any]]:
        return enumerate(np.fft.rfft([values & 1023, values >> 10 & 1023, values >> 20], padded))

    product = np.zeros(length, object)
    for (place, left), (other_place, right) in itertools.product(spectra(first), spectra(second)):
        limb = np.rint(np.fft.irfft(left * right)[:length]).astype(np.int64)
        product += limb.astype(object) * 1024 ** (place + other_place)
    return product


@task
def convolution(draw: Draw) -> Case:
    a, b = (draw.array(draw.size(40, 2 * 10**5), 0, 10**5) for _ in range(2))
    return Case(exact_product(a, b), a=a, b=b)


@task
def echoes(draw: Draw) -> Case:
    n, m = draw.size(60, 3 * 10**5), draw.size(20, 10**5)
    signal, pulse = draw.array(n, -32768, 32767), draw.array(m, -32768, 32767)
    return Case(exact_product(signal, pulse[::-1])[m - 1 : n], n=n, m=m, pulse=pulse, signal=signal)


@task
def menus(draw: Draw) -> Case:
    courses, budget = draw.size(4, 5), draw.size(30, 6 * 10**4)
    dishes = draw.array((courses, budget + 1), 0, 10**6)
    meals = dishes[0]
    for course in dishes[1:]:
        meals = (exact_product(meals, course)[: budget + 1] % PRIME).astype(np.int64)
    return Case(meals, courses=courses, budget=budget, dishes=dishes)


@task
def thin_tails(draw: Draw) -> Case:
    n = draw.size(40, 3000)
    first, second = draw.random.uniform(0.5, 1, (2, n)) * np.logspace(0, -100, n)
    first, second = first / first.sum(), second / second.sum()
    return Case(np.convolve(first, second), first=first, second=second)


def squared_gaps_before(x: Integers, mass: Integers) -> Integers:
    """For each place, the sum over the places up to it of their mass times the squared difference in `x`."""
    gaps: Integers = (mass * x * x).cumsum() - 2 * x * (mass * x).cumsum() + x * x * mass.cumsum()
    return gaps


@task
def moments_ahead(draw: Draw) -> Case:
    n = draw.size(50, 2 * 10**5)
    x, mass = draw.array(n, -(10**4), 10**4), draw.array(n, 1, 100)
    # The last bead has none after it, and so no value.
    return Case(squared_gaps_before(x[::-1], mass[::-1])[:0:-1], x=x, mass=mass)


@task
def clock_jitter(draw: Draw) -> Case:
    n = draw.size(50, 2000)
    # Whole 1,024ths are exact in a double, so the rule as written loses no digit.
    ticks = draw.array(n, 0, 2000)
    sums = squared_gaps_before(ticks, np.ones(n, np.int64)) / 1024**2
    return Case(dict(enumerate(sums[1:].tolist(), 1)), reading=10**9 + ticks / 1024)


@task
def fence_panels(draw: Draw) -> Case:
    heights, modulus = draw.integers(draw.size(40, 2 * 10**5), 1, 1000), 998_244_353
    # Sums over the earlier posts of their worth: alone and times their height, and each of those times the span.
    plain = tall = plain_span = tall_span = 0
    worth = 1
    for previous, height in itertools.pairwise(heights):
        plain, tall = plain + worth, tall + worth * previous
        plain_span, tall_span = plain_span + plain, tall_span + tall
        worth = (tall_span + height * plain_span) % modulus
    return Case(worth, n=len(heights), height=heights)
