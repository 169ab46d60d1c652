"""The folder of compiled programs, in which a file is named by what it was made from."""

from __future__ import annotations

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from ..core.storage import cache_folder, write_atomically


def cached(key: bytes, suffix: str, make: Callable[[], bytes]) -> Path:
    """The file that ``make`` fills for this key, made only if it is not there yet."""
    name = hashlib.sha256(key).hexdigest() + suffix
    path = cache_folder() / "models" / name
    if not os.path.exists(path):  # noqa: PTH110  (Path.exists raises without permission)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            writable = os.access(path.parent, os.W_OK)
        except OSError:
            writable = False
        path = path if writable else _temporary_cache() / name
        if not path.exists():
            write_atomically({path: make()})
    return path


@functools.cache
def _temporary_cache() -> Path:
    """For a read-only home, as on many clusters."""
    folder = tempfile.mkdtemp(prefix="baldur-fast-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
