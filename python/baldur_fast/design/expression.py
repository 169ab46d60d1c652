"""Parse the arithmetic of a contrast into coefficients of the things that it names."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ..core.errors import InputError
from .tokens import Token, tokenize


class Part(NamedTuple):
    """A level as typed, with its factor if that was typed too."""

    factor: str | None
    level: str


Symbol = tuple[tuple[str, int], ...]
"""A level or a cell, as pairs of factor and level position. The empty symbol stands for the number 1."""
Linear = dict[Symbol, float]

CONSTANT: Symbol = ()
_END = Token("end", "")
_VERSUS = ("vs", "vs.", "versus")


def parse_expression(text: str, what: str, look_up: Callable[[list[Part]], Linear]) -> Linear:
    """``look_up`` gives the meaning of a name, or of several joined by colons. ``what`` starts messages."""
    parser = _Parser(tokenize(text, what), what, look_up)
    linear = parser.comparison()
    parser.expect(_END)
    return linear


def _add(total: Linear, part: Linear, sign: str) -> None:
    for symbol, coefficient in part.items():
        total[symbol] = total.get(symbol, 0.0) + (coefficient if sign == "+" else -coefficient)


class _Parser:
    """Recursive descent; only brackets recurse, and the tokenizer has limited their depth."""

    def __init__(self, tokens: list[Token], what: str, look_up: Callable[[list[Part]], Linear]) -> None:
        self.pending = [_END, *reversed(tokens)]
        self.what = what
        self.look_up = look_up

    def comparison(self) -> Linear:
        """``a + b vs c + d`` subtracts the whole right side."""
        total = self.sum()
        if self.pending[-1].kind == "name" and self.pending[-1].text.casefold() in _VERSUS:
            self.pending.pop()
            _add(total, self.sum(), "-")
        return total

    def sum(self) -> Linear:
        total = dict(self.product())
        while sign := self.take("+", "-"):
            _add(total, self.product(), sign)
        return total

    def product(self) -> Linear:
        left = self.signed()
        while sign := self.take("*", "/"):
            right = self.signed()
            if sign == "*" and set(left) == {CONSTANT}:
                left, right = right, left
            if set(right) != {CONSTANT}:
                raise InputError(
                    f"{self.what} multiplies or divides by a level, but only numbers may do that. "
                    "Values are logarithms, so the ratio of b to a is 'b - a'."
                )
            number = right[CONSTANT]
            if sign == "/" and number == 0:
                raise InputError(f"{self.what} divides by zero.")
            left = {symbol: c * number if sign == "*" else c / number for symbol, c in left.items()}
        return left

    def signed(self) -> Linear:
        direction = 1.0
        while sign := self.take("+", "-"):
            direction = -direction if sign == "-" else direction
        return {symbol: direction * coefficient for symbol, coefficient in self.operand().items()}

    def operand(self) -> Linear:
        if self.take("("):
            inner = self.comparison()
            self.expect(Token("sign", ")"))
            return inner
        if self.pending[-1].kind == "number" and self.pending[-2] != Token("sign", ":"):
            return {CONSTANT: float(self.pending.pop().text)}
        parts = [self.part()]
        while self.take(":"):
            parts.append(self.part())
        return self.look_up(parts)

    def part(self) -> Part:
        if self.pending[-1].kind not in ("name", "number"):
            raise self.unexpected()
        name = self.pending.pop().text
        return Part(name, self.pending.pop().text) if self.pending[-1].kind == "level" else Part(None, name)

    def take(self, *signs: str) -> str:
        token = self.pending[-1]
        return self.pending.pop().text if token.kind == "sign" and token.text in signs else ""

    def expect(self, token: Token) -> None:
        if self.pending[-1] != token:
            raise self.unexpected()
        self.pending.pop()

    def unexpected(self) -> InputError:
        token = self.pending[-1]
        fault = "ends too early" if token == _END else f"has an unexpected {token.text!r}"
        return InputError(
            f"{self.what} {fault}. Write arithmetic on levels, such as 'b - a' or '(b + c)/2 - a', "
            "and put a name that has spaces or signs in backticks."
        )
