"""Sources whose columns already have types: DataFrames and Parquet files."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import InputError
from ..notes import Notes
from .table import MAX_ROWS, RowBatch, Table, check_limit, holds_numbers

if TYPE_CHECKING:
    from pyarrow.parquet import FileMetaData, ParquetFile

_BATCH_ROWS = 2**20


class FrameTable(Table):
    """An index that holds labels becomes the first column. Rows count from 0, as in ``iloc``."""

    def __init__(self, frame: pd.DataFrame, name: str = "the DataFrame") -> None:
        if not len(frame.columns):
            raise InputError("The DataFrame is empty: it has no columns.")
        header: list[object] = [
            "_".join(map(str, label)) if isinstance(label, tuple) else label for label in frame.columns
        ]
        self.columns: list[pd.Series | pd.Index] = [column for _, column in frame.items()]
        index = frame.index
        positional = index.names == [None] and pd.api.types.is_integer_dtype(index.dtype)
        self.unnamed_numbers = index if positional else None
        for level in reversed(range(0 if positional else index.nlevels)):
            if index.names[level] is None or index.names[level] not in header:
                header.insert(0, "" if index.names[level] is None else index.names[level])
                self.columns.insert(0, index.get_level_values(level))
        super().__init__(name, header, 0, Notes())

    def may_hold_text(self, position: int) -> bool:
        return not holds_numbers(_from_pandas(self.columns[position]))

    def batches(
        self, text: Collection[int], numbers: Collection[int] = (), mark: str = "."
    ) -> Iterator[RowBatch]:
        batch = {position: _from_pandas(self.columns[position]) for position in {*text, *numbers}}
        if len(self.columns[0]):
            yield batch


def _from_pandas(column: pd.Series | pd.Index) -> pa.ChunkedArray:
    try:
        cells = pa.array(column, from_pandas=True)
        cells = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
        return _simple(cells)
    except (pa.ArrowException, OverflowError, TypeError):
        missing = list(column.isna())
        return pa.chunked_array(
            [[None if gone else str(cell) for cell, gone in zip(column, missing, strict=True)]], pa.string()
        )


def _simple(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers stay numbers and encoded text stays encoded; all else becomes text, with lists joined."""
    kind = column.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return column
    if pa.types.is_dictionary(kind):
        return column if pa.types.is_string(kind.value_type) else _simple(column.cast(kind.value_type))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pc.binary_join(column.cast(pa.list_(pa.string())), ";")
    return column.cast(pa.float64() if pa.types.is_decimal(kind) else pa.string())


class ParquetTable(Table):
    def __init__(self, name: str, source: Path | pa.Buffer) -> None:
        self._source = source
        try:
            with _open_parquet(source) as file:
                schema, rows = file.schema_arrow, file.metadata.num_rows
                self._repetitive = _repetitive_text(file.metadata)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(name, error) from error
        check_limit(name, rows, MAX_ROWS, "rows")
        # pandas stores its index last.
        index = [
            label
            for label in (schema.pandas_metadata or {}).get("index_columns", [])
            if label in schema.names
        ]
        self._fields = index + [label for label in schema.names if label not in index]
        header = [re.sub(r"^__index_level_\d+__$", "", label) for label in self._fields]
        self._numeric = {field.name for field in schema if holds_numbers(field)}
        super().__init__(name, header, 1, Notes())

    def may_hold_text(self, position: int) -> bool:
        return self._fields[position] not in self._numeric

    def batches(
        self, text: Collection[int], numbers: Collection[int] = (), mark: str = "."
    ) -> Iterator[RowBatch]:
        fields = {position: self._fields[position] for position in {*text, *numbers}}
        try:
            with _open_parquet(self._source, self._repetitive) as file:
                for batch in file.iter_batches(_BATCH_ROWS, columns=list(fields.values())):
                    yield {
                        at: _simple(pa.chunked_array([batch.column(label)])) for at, label in fields.items()
                    }
        except (pa.ArrowException, OSError, KeyError) as error:
            raise _damaged(self.name, error) from error


def _open_parquet(source: Path | pa.Buffer, as_codes: list[str] | None = None) -> ParquetFile:
    # Imported here, since it loads the clients of every cloud's storage.
    from pyarrow.parquet import ParquetFile

    return ParquetFile(source, read_dictionary=as_codes)


def _repetitive_text(metadata: FileMetaData) -> list[str]:
    """Columns that are quicker to read as codes: those that their dictionary shrank to a few bytes a cell."""
    if not metadata.num_row_groups:
        return []
    chunks = map(metadata.row_group(0).column, range(metadata.num_columns))
    return [
        chunk.path_in_schema
        for chunk in chunks
        if chunk.physical_type == "BYTE_ARRAY" and chunk.total_uncompressed_size < 3 * chunk.num_values
    ]


def _damaged(name: str, error: Exception) -> InputError:
    return InputError(f"{name} cannot be read as Parquet ({error}). Export or copy it again.")
