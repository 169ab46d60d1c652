"""``load_model``: from a file or a name to a Model."""

from __future__ import annotations

import os
from pathlib import Path

from ..core.errors import InputError, check_choice, listing
from .builtin import FOLDER, BuiltinModel
from .compilers import BACKENDS
from .model import LibraryModel, Model, SourceModel
from .sampler import Sampler
from .source import read_program

ModelSource = Model | str | os.PathLike[str]
_LIBRARY_SUFFIXES = (".so", ".dylib")


def load_model(source: ModelSource, *, backend: str | None = None) -> Model:
    """Take a ``.stan`` file, a compiled BridgeStan library, a built-in model or its name.

    ``backend`` chooses how Stan code is compiled. "stanli" needs no compiler or network. "bridgestan" compiles
    natively, and downloads BridgeStan's source unless the variable BRIDGESTAN names it. The default is
    "bridgestan" if that variable is set, else "stanli". What was compiled is cached by content.
    """
    if backend is not None:
        check_choice("backend", backend, BACKENDS)
    default = "bridgestan" if os.environ.get("BRIDGESTAN") else "stanli"
    model = source if isinstance(source, Model) else _from_path(source, backend or default)
    if backend is not None:
        if not isinstance(model, SourceModel | BuiltinModel):
            raise InputError(f"{model.name!r} is compiled already, so it takes no backend.")
        model = SourceModel(model.name, model.code, backend)
    Sampler(model)  # compiles and loads, so that a fault shows now
    return model


def _from_path(source: object, backend: str) -> Model:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A model is a path or comes from load_model(); got a {type(source).__name__}.")
    path = Path(source)
    if path.suffix.lower() == ".stan":
        return SourceModel(path.stem, read_program(path), backend)
    if path.suffix in _LIBRARY_SUFFIXES:
        try:
            return LibraryModel.read(path)
        except OSError as error:
            raise InputError(f"Cannot read the library {path}: {error.strerror}.") from error
    names = sorted(program.stem for program in FOLDER.glob("*.stan"))
    if str(source) in names:
        return BuiltinModel(str(source))
    raise InputError(
        f"{str(source)[:80]!r} is not a .stan file, a compiled library (.so) or one of {listing(names)}."
    )
