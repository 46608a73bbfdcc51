"""A compiled program, and all that it can be asked."""

from __future__ import annotations

import html
import operator
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from dyna_lsp import _native
from dyna_lsp._derivation import Derivation
from dyna_lsp._errors import Error, InputError
from dyna_lsp._tensors import Named, as_tensors, library_of

RULES_SHOWN = 200


def compile(source: str | os.PathLike[str], *, optimize: bool = True, max_memory: int | None = None) -> Program:
    """Makes a function of a Dyna program, from its path or its text.

    It searches for a faster program with the same outputs, unless `optimize` is false. `max_memory` is the limit of
    one call in bytes, and is half of the machine's by default. The files of `%@ data` are read now. Their paths start
    at the program's folder, or for text at the working directory.
    """
    if isinstance(source, str) and ("\n" in source or not source.endswith(".dyna")):
        return Program(source.removeprefix("\ufeff"), None, Path.cwd(), optimize, max_memory)
    path = Path(source)
    return Program(_native.decode(path.read_bytes()), path.name, path.absolute().parent, optimize, max_memory)


@lru_cache(maxsize=32)
def _unpickled(settings: tuple[Any, ...], data_fingerprint: int) -> Program:
    """A worker gets the program with each task, and searches only for the first."""
    program = Program(*settings)
    if program._compiled.data_fingerprint != data_fingerprint:
        raise Error("the files of `%@ data` are not the same as when this program was compiled")
    return program


class Program:
    """A Dyna program as a function. `compile` makes one.

    Every method takes the program's inputs as keywords. `cost(I,J)` may be an array, nested or ragged lists, a dict
    keyed by tuples, a SciPy sparse array, a data frame, or a tensor of PyTorch or JAX. `x(I)` may also be a string.
    NaN, None and a masked cell are no value. An `item` is written as in Dyna, such as `"z"` or `"span(s,0,n)"`, and a
    bare name stands for all the items of its predicate.
    """

    def __init__(self, text: str, file: str | None, folder: Path, optimize: bool, max_memory: int | None) -> None:
        self._settings = (text, file, folder, bool(optimize), None if max_memory is None else int(max_memory))
        self._compiled = _native.Compiled(*self._settings)

    @property
    def inputs(self) -> list[str]:
        """The keywords of a call."""
        return [name for name, _ in self._compiled.inputs]

    @property
    def outputs(self) -> list[str]:
        """The keys of a call's result."""
        return [name for name, _ in self._compiled.outputs]

    @property
    def degree(self) -> int:
        """The most variables in a rule, after the rewrite."""
        return self._compiled.degree

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        """The outputs by name. Each is a number, an array with NaN for no value, or a dict if its keys fit no array.

        With tensors among the inputs, the numbers are tensors through which gradients pass.
        """
        library = library_of(inputs)
        outputs: Named = library.values(self._compiled, inputs) if library else self._compiled.values(inputs, False)
        return outputs

    def map(self, batch: Iterable[Mapping[str, Any]], /) -> list[dict[str, Any]]:
        """The outputs for each dict of inputs, in order. They are computed on all cores, unless they hold tensors."""
        calls = [dict(inputs) for inputs in batch]
        return [self(**inputs) for inputs in calls] if any(map(library_of, calls)) else self._compiled.map(calls)

    def gradient(self, item: str, /, **inputs: Any) -> dict[str, Any]:
        """The derivative of the item by each input that it varies with. Of several items it is that of their sum."""
        plain, converted = self._detached(inputs)
        return converted(self._compiled.gradient(item, plain, None, None)[1])

    def marginals(self, item: str, /, **inputs: Any) -> Mapping[str, Any]:
        """For each predicate and input, how often a derivation of the item is expected to use each of its items.

        Under `max=` and `min=`, the best derivations share all the weight. No gradient passes through the result.
        """
        plain, converted = self._detached(inputs)
        found, others = self._compiled.marginals(item, plain, None)
        if not others:
            return converted(found)
        kept = {name: value.copy() if hasattr(value, "__array_interface__") else value for name, value in plain.items()}
        return _Marginals(
            converted(found), others, lambda name: converted(self._compiled.marginals(item, kept, name)[0])
        )

    def best(self, item: str, /, **inputs: Any) -> Derivation:
        """A best derivation of the item. Of a sum, that is the one with the greatest weight."""
        return self._derivations(item, inputs, None, None)[0]

    def top(self, item: str, count: int, /, **inputs: Any) -> list[Derivation]:
        """So many of the best derivations of one item, best first, or all of them if there are fewer."""
        return self._derivations(item, inputs, count, None)

    def sample(self, item: str, count: int, seed: int | None = None, /, **inputs: Any) -> list[Derivation]:
        """So many derivations of one item, each drawn with a chance in proportion to its weight.

        One seed always gives the same samples. Without a seed they differ from call to call.
        """
        if "seed" not in self.inputs:
            seed = inputs.pop("seed", seed)
        return self._derivations(
            item, inputs, count, secrets.randbits(64) if seed is None else operator.index(seed) % 2**64
        )

    def _derivations(self, item: str, inputs: Named, count: int | None, seed: int | None) -> list[Derivation]:
        if count is not None and count < 0:
            raise InputError(f"the count of derivations is {count}, and must not be negative")
        found = [] if count == 0 else self._compiled.derivations(item, self._detached(inputs)[0], count, seed)
        return [Derivation(*parts) for parts in found]

    def _detached(self, inputs: Named) -> tuple[Named, Callable[[Named], Named]]:
        """The inputs without tensors, and the function that gives a result tensors again."""
        library = library_of(inputs)
        if library is None:
            return inputs, lambda result: result
        plain, convert = library.detached(self._compiled, inputs)
        return plain, lambda result: as_tensors(result, convert)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._settings, self._compiled.data_fingerprint)

    def __repr__(self) -> str:
        return f"<dyna_lsp.Program ({', '.join(self.inputs)}) -> {', '.join(self.outputs)}, degree {self.degree}>"

    def _repr_html_(self) -> str:
        rules = self._compiled.rules()
        written, left = max((degree for _, degree, _ in rules), default=0), 'style="text-align:left"'
        rows = [
            f"<tr><td {left}><pre>{html.escape(text)}</pre></td>"
            f"<td {left}>degree {degree}{f' · {time}' if time else ''}</td></tr>"
            for text, degree, time in rules[:RULES_SHOWN]
        ]
        summary = f"degree {written}" + (f" as written, and {self.degree} as it runs" if self.degree != written else "")
        return f"<table><caption {left}>A Dyna program of {summary}</caption>{''.join(rows)}</table>"


class _Marginals(Mapping[str, Any]):
    """Those of a predicate that the rewrite has replaced need a slower program, which runs once they are read."""

    def __init__(self, found: Named, others: list[str], compute: Callable[[str], Named]) -> None:
        self._found, self._names, self._compute = found, [*found, *others], compute

    def __getitem__(self, name: str) -> Any:
        if name not in self._found and name in self._names:
            self._found.update(self._compute(name))
        return self._found[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def __repr__(self) -> str:
        return f"<the marginals of {', '.join(self._names)}>"
