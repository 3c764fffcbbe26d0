"""A recording that knows its files from a stored index, and opens only those that it reads."""

import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from obspy import Stream

from antena.campaign.paths import ArrayLayout, read_json, relative_path, write_json
from antena.core.epochs import ChannelEpoch
from antena.core.recording import Recording
from antena.formats.indexing.scan import WaveformFile
from antena.formats.indexing.stored import from_row, to_row
from antena.formats.waveforms import FileRecording


@dataclass(frozen=True)
class FileEntry:
    """What a file held when it had this ``stamp``. The logger's records are read from the archive instead."""

    file: WaveformFile
    stamp: tuple[int, int] | None
    is_record: bool = False
    problems: tuple[str, ...] = ()
    is_absent: bool = False  # it cannot be read now, and its results are kept

    @property
    def is_read(self) -> bool:
        return bool(self.file.spans) and not self.is_record


def read_index(layout: ArrayLayout) -> dict[str, FileEntry]:
    """By path from the store. The files that a watch has taken in are among them."""
    try:
        rows = read_json(layout.file_index)["files"] | read_json(layout.recent).get("files", {})
        return {name: _entry(Path(os.path.abspath(layout.store / name)), row) for name, row in rows.items()}
    except (KeyError, TypeError, ValueError):
        return {}


def write_index(layout: ArrayLayout, entries: Iterable[FileEntry]) -> None:
    write_json(layout.file_index, {"files": index_rows(layout, entries)})


def index_rows(layout: ArrayLayout, entries: Iterable[FileEntry]) -> dict[str, Any]:
    return {relative_path(entry.file.path, layout.store): _row(entry) for entry in entries}


def _row(entry: FileEntry) -> dict[str, Any]:
    return {
        "stamp": entry.stamp,
        **to_row(entry.file),
        "is_record": entry.is_record,
        "problems": entry.problems,
        "is_absent": entry.is_absent,
    }


def _entry(path: Path, row: dict[str, Any]) -> FileEntry:
    file = from_row(path, row)
    # An index of the release lacks the logger's GPS positions or the headers' epochs, and may have passed
    # over a file that can now be read: such files are read once more.
    is_whole = row["stamp"] and ("gps_positions" if row["is_record"] else "epochs") in row
    file_stamp = tuple(row["stamp"]) if is_whole else None
    return FileEntry(file, file_stamp, row["is_record"], tuple(row["problems"]), row.get("is_absent", False))


class IndexedRecording(Recording):
    """The files, limited to a time range and without the excluded stations."""

    def __init__(
        self,
        files: Iterable[WaveformFile],
        start_ns: int | None = None,
        end_ns: int | None = None,
        exclude: Sequence[str] = (),
    ) -> None:
        self._known = FileRecording(files, start_ns, end_ns, exclude)
        self.spans, self.stations = self._known.spans, self._known.stations

    @property
    def epochs(self) -> Sequence[ChannelEpoch]:
        return self._known.epochs

    def files(self, start_ns: int, end_ns: int) -> list[WaveformFile]:
        """Those that reach into a range of time."""
        return self._known.files_between(start_ns, end_ns)

    def part(self, start_ns: int, end_ns: int, without: Collection[Path] = ()) -> "IndexedRecording":
        """A range of time alone, small enough to send to a worker."""
        files = (file for file in self.files(start_ns, end_ns) if file.path not in without)
        return IndexedRecording(files, *self._known.limit(start_ns, end_ns))

    def read(self, start_ns: int, end_ns: int, ids: Collection[str] | None = None) -> Stream:
        return self._known.read(start_ns, end_ns, ids)
