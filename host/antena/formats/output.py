"""Output files, which appear whole or not at all."""

import errno
import json
import math
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from antena.core.errors import AntenaError, InputError
from antena.core.time import format_time
from antena.formats.text.encoding import FilePath

if TYPE_CHECKING:
    import pandas as pd

TABLE_SUFFIXES = (".csv", ".parquet")
LOCATION_SUFFIXES = (*TABLE_SUFFIXES, ".xml")
FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")
PARTIAL_PREFIX = ".partial-"

_CURES = {
    **dict.fromkeys(
        (errno.ENOSPC, errno.EDQUOT), "its disk is full; make room there, or choose a folder on another disk"
    ),
    errno.EROFS: "its disk is read-only; unlock it, or choose a folder on another disk",
    **dict.fromkeys(
        (errno.EACCES, errno.EPERM),
        "permission denied; close it if it is open in another program, or choose a folder that you may "
        "write to",
    ),
}
# Inside `together`: each finished file, and the path that it is to have.
_waiting: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("waiting", default=None)


def checked_suffix(path: FilePath, suffixes: Iterable[str]) -> str:
    """The output's suffix. Call it before the work, so that a typo does not cost an hour."""
    suffix, suffixes = Path(path).suffix.lower(), tuple(suffixes)
    if suffix not in suffixes:
        raise InputError(f"cannot tell the format of {path}: end its name in {' or '.join(suffixes)}")
    return suffix


@contextmanager
def writing_to(path: FilePath) -> Iterator[None]:
    """Turns the system's refusal to write into an error that names the place and the cure."""
    try:
        yield
    except OSError as error:
        cure = _CURES.get(error.errno or 0)
        raise AntenaError(f"cannot write {path}: {cure or error.strerror or error}") from error


@contextmanager
def whole_file(path: FilePath) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces ``path`` once the block has succeeded."""
    path = Path(path)
    partial, waiting = _partial(path), _waiting.get()
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            if waiting is None:
                os.replace(partial, path)
            else:
                waiting.append((partial, path))
        except BaseException:
            partial.unlink(missing_ok=True)
            raise


@contextmanager
def together() -> Iterator[None]:
    """The files written in this block all replace the earlier ones at its end, or none does."""
    if _waiting.get() is not None:
        yield
        return
    token = _waiting.set(waiting := [])
    try:
        yield
        _replace_all(waiting)
    finally:
        _waiting.reset(token)
        for partial, _ in waiting:
            partial.unlink(missing_ok=True)


def write_text(path: FilePath, text: str) -> None:
    """UTF-8, with the same line ends on every system."""
    with whole_file(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def write_table(path: FilePath, table: "pd.DataFrame | Iterable[pd.DataFrame]") -> None:
    """Write a table, whole or not at all.

    Parameters
    ----------
    path
        Its suffix chooses the format: ``.csv`` or ``.parquet``.
    table
        One table, or at least one part of a table that is too long for memory.
    """
    import pandas as pd

    write = _write_csv if checked_suffix(path, TABLE_SUFFIXES) == ".csv" else _write_parquet
    with whole_file(path) as partial:
        write(partial, [table] if isinstance(table, pd.DataFrame) else table)


def to_json(value: Any) -> str:
    """Strict, ASCII-only JSON: NumPy values become plain ones, and NaN and infinity become null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def json_rows(table: "pd.DataFrame", decimals: int | None = None) -> list[dict[str, Any]]:
    """A table's rows as dictionaries, with each time as ISO text (see `format_time`), or None if missing."""
    times = [name for name in table.columns if table[name].dtype.kind == "M"]
    return [
        row
        | {name: format_time(row[name].value, decimals) if row[name] == row[name] else None for name in times}
        for row in table.to_dict("records")
    ]


def _partial(path: Path) -> Path:
    return path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:8]}-{path.name}")


def _replace_all(waiting: list[tuple[Path, Path]]) -> None:
    """Windows refuses to move a file that a spreadsheet has open, so every move can be taken back."""
    aside = [(path, _partial(path)) for _, path in waiting if path.is_file()]
    moved: list[tuple[Path, Path]] = []
    try:
        for old, new in (*aside, *waiting):
            with writing_to(new if old.name.startswith(PARTIAL_PREFIX) else old):
                os.replace(old, new)
            moved.append((old, new))
    except BaseException:
        for old, new in reversed(moved):
            os.replace(new, old)
        raise
    for _, earlier in aside:
        earlier.unlink()


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _write_csv(path: Path, parts: "Iterable[pd.DataFrame]") -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for index, part in enumerate(parts):
            text = part.assign(**{str(name): _csv_cells(part[name]) for name in part.columns})
            text.to_csv(file, header=index == 0, index=False, lineterminator="\n")


def _csv_cells(column: Any) -> Any:
    import numpy as np

    if column.dtype.kind == "M":
        times = column.dt.round("us").to_numpy("datetime64[us]")
        return np.where(np.isnat(times), "", np.datetime_as_string(times, timezone="UTC"))
    if column.dtype.kind in "biuf":
        return column
    return column.astype(object).map(_not_a_formula)


def _not_a_formula(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + cell if is_formula else cell


def _write_parquet(path: Path, parts: "Iterable[pd.DataFrame]") -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = (pa.Table.from_pandas(part, preserve_index=False, nthreads=1) for part in parts)
    first = next(tables)
    # Measured values seldom repeat, so a dictionary of them only costs time.
    repeating = [field.name for field in first.schema if pa.types.is_large_string(field.type)]
    with pq.ParquetWriter(path, first.schema, use_dictionary=repeating) as writer:
        writer.write_table(first)
        for table in tables:
            if len(table):
                writer.write_table(table)
