"""A folder that we share with the user: one run writes to it at a time, and only our own files are replaced."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain, count
from pathlib import Path
from typing import Any

from ..core.defaults import FDR
from ..core.errors import InputError, listing
from ..core.storage import check_folder, draft_of, sha256_of, write_atomically
from .added_files import HERE, RECORD_FILE, AddedFile, AddedFiles, Kind
from .record import ResultRecord

TABLE_FILE, RUN_FILE, REPORT_FILE = "results.csv", "run.json", "report.html"
_PROTEIN_FOLDER = "proteins"
_LOCK_FILE = ".baldur-fast.lock"
_STAMP = re.compile(rb'<meta name="generator" content="baldur-fast (\w{64}) (\w{64})">\n')
# The pages of releases 1 and 2 have no stamp.
_RELEASED_PAGE = b'\n  <p class="maker">baldur-fast report</p>\n'
# Long enough for another call of `save` to finish. The command holds its folder for the whole run.
_SECONDS_TO_WAIT = 15
_RUN_KEYS = ("package_version", "settings", "input_checksum", "seed", "history", "description")


def checksum(content: object) -> str:
    """Of bytes, or of what JSON holds, however it is laid out."""
    return hashlib.sha256(content if isinstance(content, bytes) else json.dumps(content).encode()).hexdigest()


def run_id(info: Mapping[str, Any], table_checksum: str) -> str:
    """Different for any other analysis, and for this one once its table was changed."""
    return checksum([table_checksum, *(info.get(key) for key in _RUN_KEYS)])


def page_id(result: ResultRecord) -> str:
    """By the table's numbers, which are much quicker to take than its CSV."""
    numbers = result.table.filter(["lfc", "fdr"]).select_dtypes("number").astype(float).fillna(-1)
    return run_id(result.info, checksum(numbers.to_numpy().tobytes()))


def stamped(page: bytes, result: ResultRecord) -> bytes:
    """A page is written apart from run.json, so it carries its own checksum, and the id of its result."""
    stamp = f'<meta name="generator" content="baldur-fast {page_id(result)} {checksum(page)}">\n'
    return page.replace(b"</head>", stamp.encode() + b"</head>", 1)


@contextmanager
def locked(folder: Path, wait_seconds: float = _SECONDS_TO_WAIT) -> Iterator[None]:
    """Holds the folder against other runs. The system frees the lock of a killed one."""
    from filelock import FileLock, Timeout

    check_folder(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / _LOCK_FILE).acquire(timeout=wait_seconds)
    except Timeout:
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or name another folder."
        ) from None
    with held:
        try:
            yield
        finally:
            (folder / _LOCK_FILE).unlink(missing_ok=True)
            # A run that wrote nothing leaves no folder either.
            with suppress(OSError):
                for path in made:
                    path.rmdir()


@dataclass(frozen=True)
class OutputFolder:
    """What a locked folder holds of ours."""

    path: Path
    ours: dict[Path, str]
    """The files that are as we wrote them, and no input of this run; each with the id of the run that it is from."""
    added: AddedFiles | None = None
    source: str = HERE

    @classmethod
    def inspect(cls, folder: Path, inputs: Collection[Path] = ()) -> OutputFolder:
        files = {path.name: path for path in folder.iterdir() if path.is_file()}
        nested = {
            f"{inner.name}/{path.name}": path for inner in protein_folders(folder) for path in inner.iterdir()
        }
        known = files | {name: path for name, path in nested.items() if path.is_file()}
        ours: dict[Path, str] = {}
        # run.json is replaced last. After a kill, its draft accounts for the files that were replaced before it.
        for record in (path for name, path in files.items() if RUN_FILE in (name, draft_of(path))):
            if run := _run_record(record):
                listed = run["files"] if run["format_version"] > 1 else _released_files(folder, run)
                found = {name: sha256_of(known[name]) for name in listed if name in known}
                unchanged = [known[name] for name in found if listed[name] in (None, found[name])]
                ours |= dict.fromkeys([*unchanged, record], run_id(run, found.get(TABLE_FILE, "")))
        # Once the user has saved another result in the proteins' folder, files that are the same belong to that.
        theirs = {path.parent for path in nested.values() if path.name == RUN_FILE and path not in ours}
        ours = {path: run for path, run in ours.items() if path.parent not in theirs}
        beside = cls.of_added_files(folder, inputs)
        ours |= _page(folder, released_run=ours.get(folder / RUN_FILE, "")) | beside.ours
        return cls(folder, _without(ours, inputs), beside.added)

    @classmethod
    def of_page(cls, folder: Path, inputs: Collection[Path]) -> OutputFolder:
        """Like ``of_added_files``, it knows only those files, and so need not read the result's large ones."""
        return cls(folder, _without(_page(folder), inputs))

    @classmethod
    def of_added_files(cls, folder: Path, inputs: Collection[Path], source: str = HERE) -> OutputFolder:
        """What was made from the result in another folder than ``source`` is not ours to replace."""
        if (added := AddedFiles.read(folder)) is None:
            return cls(folder, {}, None, source)
        ours = {folder / one.name: one.result for one in added.files if one.source == source}
        return cls(folder, _without(ours | {folder / RECORD_FILE: added.result}, inputs), added, source)

    @property
    def added_files(self) -> list[AddedFile]:
        return [one for one in self.added.files if self.path / one.name in self.ours] if self.added else []

    def earlier_fdr(self, result: ResultRecord) -> float:
        """That at which files were last made from this result."""
        return self.added.fdr if self.added and self.added.result == page_id(result) else FDR

    def remember(self, result: ResultRecord, fdr: float) -> None:
        if fdr != self.earlier_fdr(result):
            self._record({}, self.added_files, AddedFiles(page_id(result), fdr, ()))

    def add(self, kind: Kind, files: Mapping[str, bytes], result: ResultRecord, fdr: float) -> list[str]:
        """They replace our earlier files of that kind in the same place. Gives the names that they got."""
        places, own = {Path(name).parent for name in files}, page_id(result)
        staying = [one for one in self.added_files if one.kind != kind or Path(one.name).parent not in places]
        named = self.with_free_names(files)
        new = tuple(
            AddedFile(name, kind, checksum(content), own, self.source) for name, content in named.items()
        )
        self._record(named, staying, AddedFiles(own, fdr, new))
        return list(named)

    def _record(self, files: Mapping[str, bytes], staying: list[AddedFile], new: AddedFiles) -> None:
        self.check_free(RECORD_FILE)
        others = [one for one in self.added.files if one.source != self.source] if self.added else []
        head = self.added if self.added and self.source != HERE else new
        record = replace(head, files=(*others, *staying, *new.files)).as_bytes()
        self.replace({**files, RECORD_FILE: record}, [self.path / one.name for one in staying])

    def is_free(self, name: str) -> bool:
        # By the file, since letter case does not count everywhere.
        path = self.path / name
        return not path.is_symlink() and (not path.exists() or any(map(path.samefile, self.ours)))

    def check_free(self, *names: str) -> None:
        if taken := [name for name in names if not self.is_free(name)]:
            raise InputError(
                f"{self.path} holds {listing(taken)}, which this run would replace. That is an input, a file of your "
                "own, or part of a result that was edited after baldur-fast wrote it. Move it, or name another folder."
            )

    def with_free_names(self, files: Mapping[str, bytes]) -> dict[str, bytes]:
        """A file whose name is taken gets a number."""
        named: dict[str, bytes] = {}
        for wanted, content in files.items():
            name, number = wanted, 1
            while name in named or (name != wanted and name in files) or not self.is_free(name):
                name = Path(wanted).with_stem(f"{Path(wanted).stem}_{(number := number + 1)}").as_posix()
            named[name] = content
        return named

    def in_protein_folder(self, files: Mapping[str, bytes]) -> dict[str, bytes]:
        """Under the name of a subfolder, which gets a number if it is the user's or a file in it is in the way."""

        def can_take(name: str) -> bool:
            path = self.path / name
            if path.is_symlink() or not path.is_dir():
                return not path.is_symlink() and not path.exists()
            is_ours = any(one.parent == path for one in self.ours) or all(map(draft_of, path.iterdir()))
            return is_ours and all(self.is_free(f"{name}/{file}") for file in (*files, REPORT_FILE))

        numbered = (f"{_PROTEIN_FOLDER}_{number}" for number in count(2))
        name = next(filter(can_take, chain([_PROTEIN_FOLDER], numbered)))
        return {f"{name}/{file}": content for file, content in files.items()}

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.path).as_posix()

    def replace(self, files: Mapping[str, bytes], keep: Collection[Path]) -> None:
        """Write ``files``, and remove our others but for ``keep``, with any draft that a killed run left."""
        inner = {path.parent for path in (*self.ours, *map(self.path.joinpath, files))} - {self.path}
        drafts = [path for one in (self.path, *inner) for path in one.glob(".*") if draft_of(path)]
        stale = {*self.ours, *drafts} - {*keep}
        stale -= {path for path in stale for name in files if _same_file(path, self.path / name)}
        write_atomically({self.path / name: content for name, content in files.items()}, removing=stale)
        for emptied in inner:
            with suppress(OSError):
                emptied.rmdir()


def _page(folder: Path, released_run: str = "") -> dict[Path, str]:
    """The folder's page with the id of its run, if it is as we wrote it."""
    if not (path := folder / REPORT_FILE).is_file():
        return {}
    page = path.read_bytes()
    if stamp := _STAMP.search(page):
        intact = checksum(page.replace(stamp[0], b"", 1)) == stamp[2].decode()
        return {path: stamp[1].decode()} if intact else {}
    return {path: released_run} if _RELEASED_PAGE in page else {}


def _without(ours: dict[Path, str], inputs: Collection[Path]) -> dict[Path, str]:
    """Neither an input nor a link is ours to replace."""
    return {
        path: run
        for path, run in ours.items()
        if not path.is_symlink() and not any(map(path.samefile, inputs))
    }


def protein_folders(folder: Path) -> list[Path]:
    """A link may lead anywhere, so nothing behind one is ours."""
    named = folder.glob(f"{_PROTEIN_FOLDER}*")
    return [path for path in named if path.is_dir() and not path.is_symlink() and os.access(path, os.R_OK)]


def _same_file(one: Path, other: Path) -> bool:
    return one.name.casefold() == other.name.casefold() and other.exists() and one.samefile(other)


def _run_record(path: Path) -> dict[str, Any] | None:
    """None for any other file of that name, such as a user's own, and for ours once it was edited."""
    with suppress(ValueError, KeyError, TypeError):
        run: dict[str, Any] = json.loads(path.read_bytes())
        if run["format_version"] == 1:
            return run if {"rows", "columns", *_RUN_KEYS} <= {*run} else None
        return run if run.pop("checksum") == checksum(run) else None
    return None


def _released_files(folder: Path, run: dict[str, Any]) -> dict[str, None]:
    """Format 1 has no checksums. Its table is known by its header, and the command's other files by their names."""
    listed = dict.fromkeys(run.get("files_of_the_command", ()))
    with suppress(OSError), (folder / TABLE_FILE).open("rb") as table:
        if table.readline().rstrip().decode(errors="replace") == ",".join(
            f'"{name}"' for name in run["columns"]
        ):
            listed[TABLE_FILE] = None
    return listed
