"""The two spike-in experiments of the Baldur paper, fetched from the R package (MIT licence).

They need the `datasets` extra. Each file is downloaded once, checked against its SHA-256, and cached under
`$BALDUR_FAST_CACHE` or else `~/.cache/baldur-fast`.
"""

from __future__ import annotations

import hashlib
import io
import logging
import os
from pathlib import Path

from .core.errors import InputError, import_extra
from .core.experiment import Experiment, assembled, notices_of, steps_of
from .core.history import ReadingRemark
from .core.notices import announce, notice
from .core.storage import cache_folder, write_atomically
from .readers import read

__all__ = ["ups", "yeast"]

logger = logging.getLogger(__name__)

_URL = "https://raw.githubusercontent.com/PhilipBerg/baldur/d28dd18c755c98b825ccf4f510504c4a660037ba/data"
_SHA256 = {
    "yeast": "02128a2e5ca28c40aa11e8cec83a587d2a1bae83ef8edfdbc62b48309ab74409",
    "ups": "271836c7f02c2dff4c0e1d81299835901d76b5f67168c1cd136653003beafca2",
}
_TIMEOUT_SECONDS = 20
_READING_CLASSES = ("col_spec", "collector_character", "collector_double", "collector_guess")

Folder = str | os.PathLike[str]


def yeast(*, folder: Folder | None = None, url: str | None = None) -> Experiment:
    """Yeast spiked into *Chlamydomonas* at 50 and 100 ng: 2,235 peptides × 6 samples (Berg et al. 2019).

    ``yeast.rda`` is taken from ``folder`` if that is given. Otherwise it is downloaded once, from the R
    package's repository or the mirror at ``url``, and cached.
    """
    return _load("yeast", folder, url)


def ups(*, folder: Folder | None = None, url: str | None = None) -> Experiment:
    """UPS1 spiked into *Chlamydomonas* at 25, 50 and 100 fmol: 10,599 peptides × 12 samples (Berg et al. 2019).

    ``ups.rda`` is found as for `yeast`.
    """
    return _load("ups", folder, url)


def _load(name: str, folder: Folder | None, url: str | None) -> Experiment:
    rdata = import_extra("rdata", "datasets")
    address = f"{(url or _URL).rstrip('/')}/{name}.rda"
    content = _cached(name, address) if folder is None else _local(name, Path(folder).expanduser(), address)
    # Classes from the tidyverse, which rdata would warn about: a tibble, and how it was once read.
    constructors = dict.fromkeys(_READING_CLASSES, lambda value, attributes: None)
    constructors |= dict.fromkeys(
        ("spec_tbl_df", "tbl_df", "data.frame"), rdata.conversion.DEFAULT_CLASS_MAP["data.frame"]
    )
    parsed = rdata.parser.parse_data(content, extension=".rda")
    table = rdata.conversion.convert(parsed, constructors, default_encoding="utf-8")[name]
    found = read(table.reset_index(drop=True))
    origin = f"Took {name}.rda from the R package baldur (Berg et al. 2019)."
    steps = (ReadingRemark(origin), *steps_of(found)[1:])
    return assembled(found.values, found.samples, found.features, found.scale, steps, notices_of(found))


def _is_intact(name: str, content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == _SHA256[name]


def _local(name: str, folder: Path, address: str) -> bytes:
    path = folder / f"{name}.rda"
    if not path.is_file():
        raise InputError(f"There is no {path.name} in {folder}. Download {address} and put it there.")
    if not _is_intact(name, content := path.read_bytes()):
        raise InputError(f"{path} has the wrong checksum. Replace it with {address}.")
    return content


def _cached(name: str, address: str) -> bytes:
    path = cache_folder() / "datasets" / f"{name}.rda"
    if path.is_file() and _is_intact(name, content := path.read_bytes()):
        return content
    import pooch

    logger.info("Downloading %s.", address)
    advice = f"Fetch it elsewhere and save it as {path}, or give the folder that holds it as folder=."
    received = io.BytesIO()
    try:
        # Not pooch.retrieve, which prints to standard error.
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=2**16)(address, received, None)
    except OSError as error:
        raise InputError(f"Cannot download {address} ({type(error).__name__}). {advice}") from error
    if not _is_intact(name, content := received.getvalue()):
        raise InputError(f"What came from {address} has the wrong checksum. {advice}")
    try:
        write_atomically({path: content})
    except OSError as error:
        cause, remedy = (
            f"Cannot cache {path} ({error.strerror}).",
            "Set BALDUR_FAST_CACHE to a writable folder.",
        )
        announce(notice("dataset-not-cached", cause, remedy, path=path, reason=error.strerror))
    return content
