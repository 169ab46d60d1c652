"""Expand a formula into terms, without letting it run code."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..core.errors import InputError
from ..core.remedies import either
from .tokens import Token, shown, tokenize

MAX_NAMES = 200
MAX_TERMS = 1_000

FACTOR, COVARIATE = "C", "numeric"
_OPERATORS = ("+", "-", "*", ":", "/", "^", "**")
_OPEN, _CLOSE = Token("sign", "("), Token("sign", ")")

Term = tuple[str, ...]


@dataclass(frozen=True)
class Formula:
    terms: tuple[Term, ...]
    """In the order written, without the intercept. A term is the columns that it multiplies; ``~ 1`` has none."""
    declared: dict[str, str]
    """FACTOR or COVARIATE, for the columns that were written inside ``C()`` or ``numeric()``."""

    def spelled_as(self, columns: Sequence[str]) -> Formula:
        """With a name that differs from just one column in letter case alone replaced by that column's."""
        terms = (tuple(dict.fromkeys(spelling(name, columns) for name in term)) for term in self.terms)
        return Formula(
            tuple(dict.fromkeys(terms)),
            {spelling(name, columns): kind for name, kind in self.declared.items()},
        )


def spelling(name: str, columns: Sequence[str]) -> str:
    matches = [column for column in columns if column.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else name


def parse_formula(text: object) -> Formula:
    if not isinstance(text, str):
        raise InputError(f"The design must be a formula such as '~ condition', not a {type(text).__name__}.")
    what = f"The formula {shown(text)}"
    tokens, declared = _without_declarations(_right_side(tokenize(text, what), what), what)
    _check_order(tokens, what)
    if tokens == [Token("number", "1")]:
        return Formula((), {})
    names = [token.text for token in tokens if token.kind == "name"]
    if len(names) > MAX_NAMES:
        raise InputError(f"{what} has {len(names)} names; the limit is {MAX_NAMES}.")

    # formulaic evaluates names as Python, so it is only ever given stand-ins and checked operators.
    stand_ins = {name: f"v{position}" for position, name in enumerate(dict.fromkeys(names))}
    safe = " ".join(stand_ins[token.text] if token.kind == "name" else token.text for token in tokens)
    terms = [
        tuple(name for name, stand_in in stand_ins.items() if stand_in in t) for t in _expand(safe, what)
    ]
    if not any(terms):
        raise InputError(
            f"{what} names no column. Start it with the factor to compare, as in '~ condition', or test log ratios "
            "with '~ 1'."
        )
    return Formula(tuple(dict.fromkeys(term for term in terms if term)), declared)


def _right_side(tokens: list[Token], what: str) -> list[Token]:
    tilde = Token("sign", "~")
    if tilde in tokens[1:]:
        raise InputError(f"{what} must have one '~' and nothing before it, as in '~ condition'.")
    if Token("sign", "|") in tokens:
        raise InputError(
            f"{what} has a random effect. Write it as a plain term ('+ subject'), or give it to "
            f"the mixed method: {either('Mixed(random=...)', '--method mixed --set random=COLUMN')}."
        )
    return [token for token in tokens if token != tilde]


def _without_declarations(tokens: list[Token], what: str) -> tuple[list[Token], dict[str, str]]:
    """Replace ``C(name)`` and ``numeric(name)`` by the name, and refuse every other call."""
    plain: list[Token] = []
    declared: dict[str, str] = {}
    position = 0
    while position < len(tokens):
        token, call = tokens[position], tokens[position + 1 : position + 4]
        if token.kind == "name" and call[:1] == [_OPEN]:
            if token.text not in (FACTOR, COVARIATE) or call[2:] != [_CLOSE] or call[1].kind != "name":
                raise InputError(
                    f"{what} calls {token.text!r}, but a formula runs no code. It knows only C(column) for "
                    "a factor and numeric(column) for a covariate; compute anything else in the sample sheet."
                )
            if declared.setdefault(call[1].text, token.text) != token.text:
                raise InputError(f"{what} uses {call[1].text!r} as both a factor and a covariate.")
            token = call[1]
            position += 3
        plain.append(token)
        position += 1
    return plain, declared


def _check_order(tokens: list[Token], what: str) -> None:
    """Operands and operators must alternate; numbers are the intercept's 0 or 1, or a small power."""
    previous = _OPEN
    for token, following in zip(tokens, [*tokens[1:], _CLOSE], strict=False):
        wants_operand = previous.kind == "sign" and previous != _CLOSE
        if wants_operand and previous.text in ("^", "**"):
            allowed = token.kind == "number" and token.text in tuple("123456789")
            allowed &= following.text not in ("^", "**")
        elif token.kind == "number":
            allowed = wants_operand and token.text in ("0", "1") and previous.text in ("(", "+", "-")
            allowed &= following.text in (")", "+", "-")
        elif token.kind == "name" or token == _OPEN:
            allowed = wants_operand
        elif wants_operand:
            allowed = previous == _OPEN and token == Token("sign", "-") and following == Token("number", "1")
        else:
            allowed = token.kind == "sign" and token.text in (*_OPERATORS, ")")
        if not allowed:
            raise InputError(
                f"{what} has an unexpected {token.text!r}. Join column names with + * or :, "
                "and put a name that has spaces or signs in backticks."
            )
        previous = token
    if tokens and previous.kind == "sign" and previous != _CLOSE:
        raise InputError(f"{what} ends in {previous.text!r}; a column name must follow.")


def _expand(safe: str, what: str) -> list[set[str]]:
    if re.fullmatch(r"(v\d+( \+ v\d+)*)?", safe):
        # Most formulas are plain sums, and importing formulaic can take longer than their whole analysis.
        return [{name} for name in safe.split(" + ")]

    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    parser = DefaultFormulaParser(include_intercept=False)
    try:
        if _most_terms(parser.get_ast(safe)) <= MAX_TERMS:
            return [{factor.expr for factor in term.factors} for term in parser.get_terms(safe).root]
    except (FormulaicError, TypeError, RecursionError) as error:
        raise InputError(f"{what} cannot be expanded into terms. Write them out, joined by +.") from error
    raise InputError(f"{what} expands to more than {MAX_TERMS:,} terms, which is the limit.")


def _most_terms(node: Any) -> int:
    """How many terms formulaic would form for this part of the syntax tree, before it merges equal ones."""
    if not hasattr(node, "operator"):
        return 1
    symbol = node.operator.symbol
    sizes = [min(_most_terms(argument), MAX_TERMS + 1) for argument in node.args]
    if symbol in ("^", "**"):
        return int(sizes[0] ** int(node.args[1].token))
    product = sizes[0] * sizes[-1]
    return {":": product, "*": product + sum(sizes)}.get(symbol, sum(sizes))
