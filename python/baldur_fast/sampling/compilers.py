"""The two routes from Stan code to a BridgeStan library, each cached by content."""

from __future__ import annotations

import json
import logging
import os
import platform
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError
from .cache import cached
from .source import derived_variables, without_generated_quantities

logger = logging.getLogger(__name__)

# stanli's embedded compiler and BridgeStan's source tree each serve one compilation at a time.
_compiling = threading.Lock()


@dataclass(frozen=True)
class Compiled:
    library: Path
    manifest: str = ""
    """A JSON member that every dataset must carry: under stanli, the program itself."""
    droppable: frozenset[str] = frozenset()
    """Outputs that stanli leaves out, all together, for a dataset on which it cannot compute one of them."""
    parameters_only: str | None = None
    """The code without its generated quantities, whose failure under stanli takes the draw's parameters too."""

    def with_manifest(self, data: str) -> str:
        if not self.manifest:
            return data
        return "{" + self.manifest + ("}" if data == "{}" else "," + data[1:])


def compile_with_stanli(name: str, code: str) -> Compiled:
    import stanli

    def translate() -> bytes:
        with _compiling:
            return str(stanli.stan_to_mir(code)).encode()

    build = stanli.build_id()
    program = _compile(name, f"stanli {build}\n{code}", ".mir", translate).read_text(encoding="utf-8")
    manifest = json.dumps({"build_id": build, "mir": program, "name": "model"})
    runtime = Path(stanli._runtime_lib_path())  # noqa: SLF001  (stanli has no public name for it)
    return Compiled(
        runtime, f'"__stanli":{manifest}', derived_variables(code), without_generated_quantities(code)
    )


def compile_with_bridgestan(name: str, code: str) -> Compiled:
    import bridgestan

    def build() -> bytes:
        logger.info("Compiling %s with BridgeStan; this takes a minute or so, once.", name)
        with _compiling, tempfile.TemporaryDirectory() as folder:
            source = Path(folder) / "program.stan"
            source.write_text(code, encoding="utf-8")
            return Path(bridgestan.compile_model(source, make_args=["STAN_THREADS=true"])).read_bytes()

    toolchain = f"bridgestan {bridgestan.__version__} {os.environ.get('BRIDGESTAN', '')} {platform.machine()}"
    return Compiled(_compile(name, f"{toolchain}\n{code}", ".so", build))


BACKENDS: dict[str, Callable[[str, str], Compiled]] = {
    "stanli": compile_with_stanli,
    "bridgestan": compile_with_bridgestan,
}


def _compile(name: str, key: str, suffix: str, make: Callable[[], bytes]) -> Path:
    try:
        return cached(key.encode(), suffix, make)
    except (RuntimeError, ValueError) as error:
        raise InputError(f"The Stan program {name!r} does not compile:\n{error}") from error
