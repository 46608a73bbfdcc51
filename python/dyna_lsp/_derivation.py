"""One derivation of an item."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from dyna_lsp._errors import Error
from dyna_lsp._native import Picture

FACTS_SHOWN = 50


@dataclass(frozen=True)
class Derivation:
    """One way in which an item gets a value, such as one alignment, one path or one parse.

    `value` is its weight: the product of its factors, or their sum under `max=`, `min=` or `logsumexp=` over `+`.
    `log_value` is the natural logarithm of that, and is finite where the weight is too small for a float.
    """

    item: str
    value: Any
    log_value: float = field(repr=False, compare=False)
    _items: dict[str, list[tuple[Any, ...]] | None] = field(repr=False, hash=False)
    _picture: Picture | None = field(repr=False, compare=False)

    def items(self, name: str, /) -> list[tuple[Any, ...]]:
        """The keys of the items of a predicate or an input that the derivation uses. They are sorted, and come once."""
        if name not in self._items:
            raise Error(f"the program has no predicate {name}; it has {', '.join(sorted(self._items))}")
        keys = self._items[name]
        if keys is None:
            raise Error(f"the rewrite has replaced {name}; ask for an input, or compile with optimize=False")
        return list(dict.fromkeys(keys))

    def __reduce__(self) -> tuple[Any, ...]:
        return Derivation, (self.item, self.value, self.log_value, self._items, None)

    def _repr_svg_(self) -> str | None:
        return self._picture.svg() if self._picture else None

    def _repr_pretty_(self, printer: Any, _is_cycle: bool) -> None:
        facts = self._picture.facts() if self._picture else []
        rest = [f"% and {len(facts) - FACTS_SHOWN:,} more"] if len(facts) > FACTS_SHOWN else []
        printer.text("\n".join([f"% {self.item} = {self.value}", *facts[:FACTS_SHOWN], *rest]))
