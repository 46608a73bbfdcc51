from collections.abc import Sequence
from pathlib import Path
from typing import Any, final

VERSION: str

_Named = dict[str, Any]
# None for a predicate that a rewrite has replaced.
_Items = dict[str, list[tuple[Any, ...]] | None]

@final
class Picture:
    def svg(self) -> str | None: ...
    def facts(self) -> list[str]: ...

@final
class Compiled:
    def __new__(
        cls, text: str, file: str | None, folder: Path, optimizes: bool, max_memory: int | None
    ) -> Compiled: ...
    @property
    def degree(self) -> int: ...
    @property
    def inputs(self) -> list[tuple[str, int]]:
        """Each with its number of arguments, as are the outputs."""
    @property
    def outputs(self) -> list[tuple[str, int]]: ...
    @property
    def data_fingerprint(self) -> int: ...
    def rules(self) -> list[tuple[str, int, str | None]]:
        """The text, the degree and the time of each."""
    def values(self, inputs: _Named, is_float: bool) -> _Named: ...
    def map(self, batch: Sequence[_Named]) -> list[_Named]: ...
    def gradient(
        self, item: str | None, inputs: _Named, by: Sequence[str] | None, seeds: _Named | None
    ) -> tuple[_Named, _Named]:
        """The outputs and the gradient: of the item, or of the outputs as the seeds weigh them, or of their sum.

        The outputs hold values only in the last case.
        """
    def marginals(self, item: str, inputs: _Named, only: str | None) -> tuple[_Named, list[str]]:
        """Also the names of the predicates that need a call of their own."""
    def derivations(
        self, item: str, inputs: _Named, count: int | None, seed: int | None
    ) -> list[tuple[str, Any, float, _Items, Picture]]:
        """The item, the weight, its logarithm, the items and the picture of each."""

def decode(content: bytes) -> str: ...
def main(arguments: Sequence[str]) -> int: ...
