"""The store's Parquet files, each of which says in its footer what it was made from."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from antena import __version__
from antena.campaign.paths import STORE_VERSION
from antena.core.errors import AntenaError
from antena.formats.output import whole_file, writing_to

_FOOTER_KEY = b"antena"


def provenance(**inputs: Any) -> str:
    """The settings and inputs that make a table, as JSON. A table is up to date while this stays the same."""
    return json.dumps({"antena": __version__, "store_version": STORE_VERSION, **inputs}, sort_keys=True)


def encode(table: pd.DataFrame | pa.Table, made_from: str) -> bytes:
    """The bytes of a Parquet file. Nothing is rounded."""
    arrow = table if isinstance(table, pa.Table) else pa.Table.from_pandas(table, None, False, nthreads=1)
    arrow = arrow.replace_schema_metadata({_FOOTER_KEY: made_from})
    # Evenly spaced times shrink to nothing as differences, and measurements by a quarter, byte by byte.
    encodings = {field.name: "BYTE_STREAM_SPLIT" for field in arrow.schema if pa.types.is_float32(field.type)}
    encodings["time"] = "DELTA_BINARY_PACKED"
    repeating = [name for name in arrow.column_names if name not in encodings]
    sink = pa.BufferOutputStream()
    pq.write_table(
        arrow,
        sink,
        compression="zstd",
        use_dictionary=repeating,
        column_encoding=encodings,
        write_statistics=["time"],
        write_page_checksum=True,
    )
    return sink.getvalue().to_pybytes()


def save(path: Path, data: bytes) -> None:
    """With no ``data``, the file is removed."""
    if not data:
        with writing_to(path):
            path.unlink(missing_ok=True)
        return
    with whole_file(path) as partial:
        partial.write_bytes(data)


def load_if_current(path: Path, made_from: str) -> pd.DataFrame | None:
    """None if the file is missing or damaged, or was made from anything else."""
    try:
        table = _read(path, None)
    except AntenaError:
        return None
    is_current = (table.schema.metadata or {}).get(_FOOTER_KEY) == made_from.encode()
    return table.to_pandas(use_threads=False) if is_current else None


def load_arrow(paths: Iterable[Path], columns: Sequence[str] | None = None) -> pa.Table:
    """One or more files as one table."""
    return pa.concat_tables([_read(path, columns) for path in paths], promote_options="permissive")


def load(paths: Iterable[Path], columns: Sequence[str] | None = None) -> pd.DataFrame:
    return load_arrow(paths, columns).to_pandas(use_threads=False)


def _read(path: Path, columns: Sequence[str] | None) -> pa.Table:
    try:
        # Read whole and closed at once, as Windows would not let a run replace an open file.
        file = pq.ParquetFile(pa.BufferReader(path.read_bytes()), page_checksum_verification=True)
        return file.read(columns, use_threads=False)
    except (OSError, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or "it is damaged; delete it"
        raise AntenaError(f"cannot read {path} ({cause}): antena run makes it again") from error
