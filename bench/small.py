"""Small random programs, one-place mutations of them, and their outputs on every small input.

The evaluator shares nothing with the product. It computes with one array for each item, which
holds the item's value under every valuation of the inputs, and NaN where it has none.
"""

from __future__ import annotations

import itertools
import operator
import random
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
Key = tuple[str, tuple[int, ...]]

INPUTS = {"x": 1, "y": 1, "w": 2}
DERIVED = {"p": 1, "q": 2, "t": 1}
VARIABLES = "IJK"
TESTS = {"<": operator.lt, "<=": operator.le, "!=": operator.ne, "==": operator.eq}
# Inputs have the keys 0 and 1, and an offset reaches one further each time.
KEYS = range(-3, 6)
PASSES = 12


@dataclass(frozen=True)
class Semiring:
    aggregator: str
    product: str
    values: tuple[float, ...]
    constants: tuple[float, ...]


SEMIRINGS = [
    Semiring("+=", "*", (-2, 1, 3), (0.5, 2, -1, 3)),
    Semiring("max=", "+", (-6, -1, 4), (0, 1, -2, 5)),
    Semiring("min=", "+", (-4, 1, 6), (0, 1, -2, 5)),
    Semiring("max=", "*", (0, 0.5, 3), (0.25, 1, 2)),
    Semiring("min=", "*", (0.5, 1, 3), (0.25, 1, 2)),
    Semiring(":-", ",", (1,), ()),
]


@dataclass(frozen=True)
class Item:
    name: str
    # Each argument is a variable, or "" for none, plus an offset.
    args: tuple[tuple[str, int], ...]

    def __str__(self) -> str:
        shown = (f"{name}{offset:+}" if name and offset else name or str(offset) for name, offset in self.args)
        return f"{self.name}({','.join(shown)})"

    def key(self, binding: dict[str, int]) -> Key:
        return self.name, tuple(binding.get(name, 0) + offset for name, offset in self.args)


@dataclass(frozen=True)
class Rule:
    head: Item
    items: tuple[Item, ...]
    constant: float | None
    tests: tuple[tuple[str, str, str], ...]

    def variables(self) -> list[str]:
        return sorted({name for item in self.items for name, _ in item.args if name})

    def is_bound(self) -> bool:
        used = [name for name, _ in self.head.args] + [side for left, _, right in self.tests for side in (left, right)]
        has_body = bool(self.items) or self.constant is not None
        return has_body and all(name in self.variables() for name in used if name.isalpha())


@dataclass(frozen=True)
class Program:
    semiring: Semiring
    rules: tuple[Rule, ...]

    def __str__(self) -> str:
        lines = []
        for rule in self.rules:
            factors = [*map(str, rule.items), *([] if rule.constant is None else [f"{rule.constant:g}"])]
            tests = " for " + ", ".join(map(" ".join, rule.tests)) if rule.tests else ""
            lines.append(f"{rule.head} {self.semiring.aggregator} {f' {self.semiring.product} '.join(factors)}{tests}.")
        return "\n".join([*lines, "input x(_); y(_); w(_,_).", "output t(_).\n"])


def random_item(rng: random.Random, name: str, variables: list[str]) -> Item:
    def argument() -> tuple[str, int]:
        if not variables or rng.random() < 0.1:
            return "", rng.choice([0, 1])
        return rng.choice(variables), rng.choice([0] * 10 + [1, -1])

    return Item(name, tuple(argument() for _ in range({**INPUTS, **DERIVED}[name])))


def random_rule(rng: random.Random, semiring: Semiring, name: str, readable: list[str]) -> Rule:
    count = rng.choice([1, 2, 2, 3, 3, 4] + [0] * bool(semiring.constants))
    items = tuple(random_item(rng, rng.choice(readable), list(VARIABLES)) for _ in range(count))
    constant = rng.choice(semiring.constants) if semiring.constants and (not items or rng.random() < 0.3) else None
    bound = Rule(Item(name, ()), items, constant, ()).variables()
    has_test = bound and rng.random() < 0.2
    tests = ((rng.choice(bound), rng.choice(list(TESTS)), rng.choice([*bound, "1"])),) if has_test else ()
    return Rule(random_item(rng, name, bound), items, constant, tests)


def random_program(rng: random.Random, semiring: Semiring) -> Program:
    rules, readable = [], list(INPUTS)
    for name in DERIVED:
        rules += [random_rule(rng, semiring, name, readable) for _ in range(rng.choice([1, 2, 2]))]
        readable += [name, name]
        if rng.random() < 0.25:
            step = Rule(
                Item(name, (("I", 1), ("J", 0))[: DERIVED[name]]),
                (Item(name, (("I", 0), ("J", 0))[: DERIVED[name]]), random_item(rng, rng.choice("xy"), ["I"])),
                None,
                (("I", "<", "2"),),
            )
            cycle = Rule(
                Item(name, (("K", 0), ("J", 0))[: DERIVED[name]]),
                (Item(name, (("I", 0), ("J", 0))[: DERIVED[name]]), Item("w", (("I", 0), ("K", 0)))),
                None,
                (),
            )
            rules.append(rng.choice([step, cycle]))
    return Program(semiring, tuple(rules))


def changes(rng: random.Random, rule: Rule, semiring: Semiring) -> Iterator[Rule]:
    """The rule with one thing changed, in each of several ways."""
    atoms = [rule.head, *rule.items]
    at = rng.randrange(len(atoms))
    place = rng.randrange(len(atoms[at].args))
    name, offset = atoms[at].args[place]
    others = [Item(rng.choice(list(INPUTS)), atoms[at].args)] if at else []
    for argument in (rng.choice(VARIABLES), offset), (name, offset + rng.choice([1, -1])):
        others.append(Item(atoms[at].name, (*atoms[at].args[:place], argument, *atoms[at].args[place + 1 :])))
    for other in others:
        if len(other.args) == {**INPUTS, **DERIVED}[other.name]:
            changed = [*atoms[:at], other, *atoms[at + 1 :]]
            yield replace(rule, head=changed[0], items=tuple(changed[1:]))
    if at:
        yield replace(rule, items=tuple(atoms[1:at] + atoms[at + 1 :]))
    if semiring.constants:
        yield replace(rule, constant=rng.choice(semiring.constants))
    for left, _, right in rule.tests:
        yield replace(rule, tests=((left, rng.choice(list(TESTS)), right),))


def mutate(rng: random.Random, program: Program) -> Program:
    at = rng.randrange(len(program.rules))
    rule = program.rules[at]
    options = [(changed,) for changed in changes(rng, rule, program.semiring) if changed.is_bound()]
    has_siblings = sum(other.head.name == rule.head.name for other in program.rules) > 1
    new = rng.choice([*options, (rule, rule), *[()] * has_siblings])
    return replace(program, rules=(*program.rules[:at], *new, *program.rules[at + 1 :]))


def every_input(semiring: Semiring) -> dict[Key, Values]:
    keys = [(name, key) for name, arity in INPUTS.items() for key in itertools.product((0, 1), repeat=arity)]
    grids = np.meshgrid(*[np.array([np.nan, *semiring.values])] * len(keys))
    return {key: grid.ravel() for key, grid in zip(keys, grids, strict=True)}


def one_pass(program: Program, name: str, chart: dict[Key, Values], size: int) -> dict[Key, Values]:
    semiring, found = program.semiring, dict[Key, Values]()
    for rule in (rule for rule in program.rules if rule.head.name == name):
        variables = rule.variables()
        for values in itertools.product(KEYS, repeat=len(variables)):
            binding = dict(zip(variables, values, strict=True))
            sides = {**binding, "1": 1, "2": 2}
            if any(item.key(binding) not in chart for item in rule.items):
                continue
            if not all(TESTS[test](sides[left], sides[right]) for left, test, right in rule.tests):
                continue
            one = float(semiring.product != "+")
            value = np.full(size, one if rule.constant is None else rule.constant, dtype=np.float64)
            for item in rule.items:
                factor = chart[item.key(binding)]
                value = value + factor if semiring.product == "+" else value * factor
            old = found.get(rule.head.key(binding))
            if old is not None and semiring.aggregator == "+=":
                value = np.where(np.isnan(old), value, old + np.nan_to_num(value))
            elif old is not None:
                value = np.fmin(old, value) if semiring.aggregator == "min=" else np.fmax(old, value)
            found[rule.head.key(binding)] = value
    return found


def outputs(program: Program, inputs: dict[Key, Values]) -> tuple[dict[Key, Values], NDArray[np.bool_]]:
    """The output items, and the valuations under which every cycle came to rest."""
    size = len(next(iter(inputs.values())))
    chart, is_settled = dict(inputs), np.ones(size, dtype=np.bool_)
    for name in DERIVED:
        is_recursive = any(item.name == name == rule.head.name for rule in program.rules for item in rule.items)
        for _ in range(PASSES if is_recursive else 1):
            found, is_same = one_pass(program, name, chart, size), np.ones(size, dtype=np.bool_)
            for key, value in found.items():
                is_same &= is_equal(chart.get(key, np.full(size, np.nan)), value)
            chart.update(found)
            if is_same.all():
                break
        if is_recursive:
            is_settled &= is_same
    return {key: value for key, value in chart.items() if key[0] == "t"}, is_settled


def is_equal(left: Values, right: Values) -> NDArray[np.bool_]:
    return np.asarray((left == right) | (np.isnan(left) & np.isnan(right)))


def differ(first: Program, second: Program, inputs: dict[Key, Values]) -> bool:
    with np.errstate(all="ignore"):
        (left, is_settled), (right, is_also_settled) = outputs(first, inputs), outputs(second, inputs)
    missing = np.full(len(is_settled), np.nan)
    return any(
        (~is_equal(left.get(key, missing), right.get(key, missing)) & is_settled & is_also_settled).any()
        for key in {**left, **right}
    )
