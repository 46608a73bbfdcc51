"""The exceptions, which the native module raises too."""

from __future__ import annotations


class Error(ValueError):
    """A mistake in a program, or a question that it cannot answer.

    `line` counts from 1, and `rule` is the text of the rule at fault. Both are None if no one rule is.
    """

    def __init__(self, message: str, line: int | None = None, rule: str | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.rule = rule


class InputError(Error, TypeError):
    """An input is missing, is unknown, or has the wrong form."""


class NumericError(Error, ArithmeticError):
    """A firing has no result, as in a division by zero, or a recursion does not converge."""
