"""What the user should know about an analysis, and how it reaches them."""

from __future__ import annotations

import inspect
import logging
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from .storage import plain

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Notice:
    """Something that may make a result wrong or weak.

    - `code`: what kind of notice it is, such as `"possible-mix-up"`. Codes stay the same in later releases, and
      the manual's page on notices lists them.
    - `message`: the whole text for a person, which ends with the remedy. Its wording may change.
    - `remedy`: that ending alone, or None if there is nothing to do.
    - `facts`: the names and numbers behind the message, such as `{"samples": ["s2", "s8"]}`.
    """

    code: str
    message: str
    remedy: str | None = None
    facts: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        return self.message


class AnalysisWarning(UserWarning):
    """The warning by which each notice is raised, once, at the line that called the library. It has `.notice`."""

    def __init__(self, notice: Notice) -> None:
        super().__init__(notice)
        self.notice = notice


def notice(code: str, cause: str, remedy: str | None = None, /, **facts: Any) -> Notice:
    """``cause`` and ``remedy`` are whole sentences. The facts must tell two notices of one code apart.

    List each new code in ``notice_codes.py``; a test compares that catalogue with the calls.
    """
    return Notice(code, f"{cause} {remedy}" if remedy else cause, remedy or None, plain(facts))


def not_among(known: Iterable[Notice], found: Iterable[Notice]) -> list[Notice]:
    """The notices that say something new, in other words another code or other facts."""
    said = [(one.code, one.facts) for one in known]
    return [one for one in found if (one.code, one.facts) not in said]


def as_record(one: Notice) -> dict[str, Any]:
    """``Notice(**record)`` gives it back."""
    return plain(vars(one))


def _warn(one: Notice) -> None:
    # Programs written for releases 1 and 2 listen to the log.
    logger.warning("%s", one)
    modules = [
        str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_stack(inspect.currentframe())
    ]
    outermost = max(depth for depth, name in enumerate(modules) if name.split(".")[0] == "baldur_fast")
    warnings.warn(AnalysisWarning(one), stacklevel=outermost + 2)


_LISTENER: ContextVar[Callable[[Notice], object]] = ContextVar("listener", default=_warn)


def announce(*notices: Notice) -> None:
    """Raise each as a warning, unless someone is listening. Call it on the caller's thread, not in a batch."""
    for one in notices:
        _LISTENER.get()(one)


@contextmanager
def announcing_to(listener: Callable[[Notice], object]) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


@contextmanager
def collected() -> Iterator[list[Notice]]:
    """Holds back what is announced inside, each once. After a failure it is passed on, since it may say why."""
    found: list[Notice] = []

    def hold(one: Notice) -> None:
        if one not in found:
            found.append(one)

    try:
        with announcing_to(hold):
            yield found
    except Exception:
        announce(*found)
        raise
