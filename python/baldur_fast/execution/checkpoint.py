"""A folder of finished batches, from which a broken run continues.

It holds checkpoint.json, with ``format_version`` and the run's ``identity``, and an .npz file without pickles for each
batch. Each of those records a SHA-256 of its name and content, and the sizes and sums of its inputs.
"""

from __future__ import annotations

import hashlib
import io
import json
import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Arrays, Floats
from ..core.errors import InputError, listing
from ..core.storage import check_folder, check_format_version, draft_of, write_atomically

logger = logging.getLogger(__name__)

FORMAT_VERSION = 2
"""Format 1, of releases 1 and 2, has the same files, but its checksum covers less of the input."""
_MANIFEST = "checkpoint.json"
_CHECKSUM, _INPUTS = "_checksum", "_inputs"
# A run may resume on another processor, where the fitted trend differs in its last digits.
_INPUT_TOLERANCE = 1e-5
_BATCH_NAME = re.compile(r"[a-z0-9-]+-\d{9}\.npz")


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    revision: str = ""
    """Names a correction that the inputs' outline cannot show. Batches stored without it are computed again."""

    @classmethod
    def open(
        cls, folder: Path, identity: dict[str, Any], earlier_checksums: Iterable[str] = (), revision: str = ""
    ) -> Checkpoint:
        """Start a checkpoint, or take up one that was made for the same ``identity``: data and settings.

        A checkpoint of format 1 may have one of ``earlier_checksums`` for the same input.
        """
        check_folder(folder)
        identity = json.loads(json.dumps(identity))
        version, stored = _read_manifest(folder / _MANIFEST) or (FORMAT_VERSION, None)
        checksum = (stored or {}).get("input_checksum", "")
        if version == 1 and checksum != identity.get("input_checksum") and checksum in earlier_checksums:
            identity["input_checksum"] = checksum
        if stored is None:
            if folder.exists() and (others := [p.name for p in folder.iterdir() if not _is_ours(p)]):
                raise InputError(
                    f"{folder} is not a checkpoint: it holds {listing(others)}. Name a new folder."
                )
            manifest = {"format_version": FORMAT_VERSION, "identity": identity}
            write_atomically({folder / _MANIFEST: json.dumps(manifest, indent=2).encode()})
        elif differing := [key for key in stored if not _agrees(key, stored[key], identity.get(key))]:
            raise InputError(
                f"The checkpoint in {folder} is from another analysis: it differs in {', '.join(differing)}. "
                "Repeat the original call, or delete the folder to start afresh."
            )
        for draft in filter(draft_of, list(folder.iterdir())):
            draft.unlink(missing_ok=True)
        return cls(folder, revision)

    def load(self, label: str, start: int, batch: Arrays) -> Arrays | None:
        """The stored result for ``batch``, or None if it is absent, damaged, or computed from other inputs."""
        path = self._path(label, start)
        if not path.exists():
            return None
        try:
            with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
                arrays = {name: stored[name] for name in stored.files}
            whole = str(arrays.pop(_CHECKSUM)) == _checksum(path.name + self.revision, arrays)
            if whole and np.allclose(arrays.pop(_INPUTS), _outline(batch), rtol=_INPUT_TOLERANCE, atol=0):
                return arrays
        except Exception as damage:  # what a damaged archive raises depends on which byte was hit
            logger.debug("Reading %s failed: %r", path.name, damage)
        logger.warning("The stored batch %s is damaged or out of date, and is computed again.", path.name)
        return None

    def store(self, label: str, start: int, batch: Arrays, result: Arrays) -> None:
        path, archive = self._path(label, start), io.BytesIO()
        arrays: dict[str, Any] = {**result, _INPUTS: _outline(batch)}
        arrays[_CHECKSUM] = np.array(_checksum(path.name + self.revision, arrays))
        np.savez(archive, **arrays)
        write_atomically({path: archive.getvalue()})

    def _path(self, label: str, start: int) -> Path:
        return self.folder / f"{re.sub('[^a-z0-9]+', '-', label.lower())}-{start:09d}.npz"


def discard(folder: Path) -> None:
    """Delete a checkpoint, and nothing else that the folder may hold."""
    if is_checkpoint(folder):
        for path in filter(_is_ours, sorted(folder.iterdir(), key=lambda path: path.name == _MANIFEST)):
            path.unlink()
        if not any(folder.iterdir()):
            folder.rmdir()


def is_checkpoint(folder: Path) -> bool:
    """Other programs write a checkpoint.json too. Ours is written first and removed last."""
    try:
        return folder.is_dir() and _read_manifest(folder / _MANIFEST) is not None
    except InputError:
        return False


def has_batches(folder: Path) -> bool:
    return is_checkpoint(folder) and any(_BATCH_NAME.fullmatch(path.name) for path in folder.iterdir())


def _outline(batch: Arrays) -> Floats:
    """Sizes and sums of a batch's inputs: they change if a new version splits or prepares the features anew."""
    numbers = [batch[name].astype(float) for name in sorted(batch) if batch[name].dtype.kind in "biuf"]
    return np.array([[array.size, np.abs(array[np.isfinite(array)]).sum()] for array in numbers])


def _checksum(file_name: str, arrays: Arrays) -> str:
    digest = hashlib.sha256(file_name.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _is_ours(path: Path) -> bool:
    return path.name == _MANIFEST or bool(_BATCH_NAME.fullmatch(path.name)) or bool(draft_of(path))


def _agrees(key: str, stored: object, current: object) -> bool:
    """A setting that a later version adds to the method is no difference."""
    if key == "method" and isinstance(stored, dict) and isinstance(current, dict):
        current = {name: current.get(name) for name in stored}
    return stored == current


def _read_manifest(manifest: Path) -> tuple[int, dict[str, Any]] | None:
    """The format's version, and the identity of the run."""
    if not manifest.exists():
        return None
    try:
        content = json.loads(manifest.read_bytes())
        version, identity = content["format_version"], dict(content["identity"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{manifest} is damaged, or is not ours. Move or delete its folder to start afresh."
        ) from error
    check_format_version(manifest, version, FORMAT_VERSION)
    return version, identity
