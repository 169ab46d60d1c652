"""A Stan program as the sampler takes it: a BridgeStan library, wherever that came from."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path

from . import compilers


class Model(ABC):
    """Made by ``load_model``. It carries its program, so a pickled one runs on another machine."""

    name: str

    @property
    def library(self) -> Path:
        """The shared library that the sampler loads."""
        return self._compiled().library

    @property
    @abstractmethod
    def _content(self) -> bytes: ...

    @abstractmethod
    def _compiled(self) -> compilers.Compiled: ...


def compiled(model: Model) -> compilers.Compiled:
    return model._compiled()


def mentions(model: Model, name: str) -> bool:
    """Whether the program has this name in it. A compiled library keeps the names of its data as text."""
    return name.encode() in model._content


def fingerprint(model: Model) -> dict[str, str]:
    return {"name": model.name, "sha256": hashlib.sha256(model._content).hexdigest()}


@dataclass(frozen=True)
class SourceModel(Model):
    name: str
    code: str = field(repr=False)
    backend: str

    @property
    def _content(self) -> bytes:
        return self.code.encode()

    def _compiled(self) -> compilers.Compiled:
        return compilers.BACKENDS[self.backend](self.name, self.code)


@dataclass(frozen=True)
class LibraryModel(Model):
    name: str
    binary: bytes = field(repr=False)

    @property
    def _content(self) -> bytes:
        return self.binary

    def _compiled(self) -> compilers.Compiled:
        # A process never reloads a path, so a library rebuilt in place would silently run its old code.
        return compilers.Compiled(compilers.cached(self.binary, ".so", lambda: self.binary))
