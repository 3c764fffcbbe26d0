"""From an array's data folders to an index of waveform files. The logger's records get converted."""

import glob
import re
from collections.abc import Callable, Container, Iterable
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

from antena.campaign.absent import with_absent
from antena.campaign.indexed import FileEntry, read_index, write_index
from antena.campaign.paths import ArrayLayout, stamp
from antena.campaign.settings import ArraySettings
from antena.core.errors import InputError, Notice, collected_warnings, warn
from antena.core.parallel import Progress
from antena.core.wording import counted
from antena.formats.dts.header import is_record_file, open_record, record_paths
from antena.formats.indexing.scan import WaveformFile, scan_file, scan_files
from antena.formats.indexing.search import find_files
from antena.formats.mseed.sds import STATIONS_NAME
from antena.formats.waveforms import FileRecording, warn_of_skipped
from antena.logger.convert import convert_waveforms

Stage = Callable[[str], Progress | None]
"""Announces a stage of the run, and gives the callback for its progress."""

# A file with such a name and no waveforms is a bad file, where a README is merely skipped.
_WAVEFORM_NAME = re.compile(r".*\.(m(ini)?seed|msd|ms|seed|sac|sad|dts|gcf|d\.\d{4}\.\d{3})", re.IGNORECASE)


def take_in(array: ArraySettings, layout: ArrayLayout, stage: Stage, prune: bool = False) -> list[FileEntry]:
    """Bring the stored index up to date. Only new and changed files are opened."""
    known = {entry.file.path: entry for entry in read_index(layout).values()}
    entries = index_files(data_files(array, layout.store), known, f"{array.name}: indexing", stage)
    records = [entry for entry in entries if entry.is_record]
    archived = {path: entry for path, entry in known.items() if path.is_relative_to(layout.archive)}
    is_intact = archived and all(stamp(path) == entry.stamp for path, entry in archived.items())
    was_converted = {entry for entry in known.values() if entry.is_record} == set(records)
    if records and not (is_intact and was_converted):
        progress = stage(f"{array.name}: converting the logger's records")
        entries = [e for e in entries if not e.is_record] + _convert(records, layout.archive, progress)
    if layout.archive.is_dir():
        day_files = sorted(layout.archive.glob("[0-9]*/*/*/*.D/*"))
        entries += index_files(day_files, known, f"{array.name}: indexing the archive", stage)
    if not prune:
        entries = with_absent(entries, known.values())
    if set(entries) != set(known.values()) or layout.recent.exists():
        write_index(layout, entries)
        skipped = [e.file.path.name for e in entries if not (e.file.spans or e.is_record or e.problems)]
        warn_of_skipped([name for name in skipped if name != STATIONS_NAME])
    return entries


def data_files(array: ArraySettings, store: Path, skip: Container[str] = ()) -> list[Path]:
    def is_ignored(path: Path) -> bool:
        return any(fnmatch(path.as_posix(), f"*/{pattern}") for pattern in array.ignore)

    found = find_files((path if path.exists() else _pattern(path) for path in array.data), skip)
    return [path for path in found if not path.is_relative_to(store) and not is_ignored(path)]


def _pattern(path: Path) -> Path:
    """Brackets in the names of the folders that exist are not part of the glob."""
    folder = next((parent for parent in path.parents if parent.exists()), None)
    return Path(glob.escape(str(folder)), path.relative_to(folder)) if folder else path


def index_files(paths: list[Path], known: dict[Path, FileEntry], title: str, stage: Stage) -> list[FileEntry]:
    """An entry for each path. Only the files that differ from the ``known`` are opened."""
    stamps = {path: stamp(path) for path in paths}
    new = [p for p in paths if p not in known or known[p].is_absent or known[p].stamp != stamps[p]]
    progress = stage(f"{title} {counted(len(new), 'file')}") if new else None
    scanned = {}
    for done, path in enumerate(new, start=1):
        scanned[path] = _scan(path, stamps[path])
        if progress:
            progress(done, len(new))
    # A bad file is tried again on every run, as the cause may be a permission or a lock.
    retried = {p: _scan(p, stamps[p]) for p in paths if p not in scanned and _is_lost(known[p])}
    return [scanned.get(path) or retried.get(path) or known[path] for path in paths]


def _is_lost(entry: FileEntry) -> bool:
    return bool(entry.problems) and not entry.file.spans and not entry.is_record


def _scan(path: Path, file_stamp: tuple[int, int] | None) -> FileEntry:
    nothing = WaveformFile(path, "", ())
    with collected_warnings() as problems:
        try:
            if is_record_file(path):
                return FileEntry(nothing, file_stamp, is_record=True)
            file = None if path.name == STATIONS_NAME else scan_file(path)
        except OSError as error:
            return FileEntry(nothing, file_stamp, problems=(f"{path} cannot be read: {error.strerror}",))
    for notice in [problem for problem in problems if isinstance(problem, Notice)]:
        problems.remove(notice)
        warn(notice)
    if not file and not problems and _WAVEFORM_NAME.fullmatch(path.name):
        problems.append(f"{path} holds no waveforms that can be read")
    return FileEntry(replace(file, index=None) if file else nothing, file_stamp, False, tuple(problems))


def _convert(records: list[FileEntry], archive: Path, progress: Progress | None) -> list[FileEntry]:
    """All records are opened together, since a new one can refine the clock of those before it."""
    problems: dict[Path, str] = {}
    samples_paths = list(dict.fromkeys(record_paths(entry.file.path)[1] for entry in records))
    try:
        files, _ = scan_files(entry.file.path for entry in records)
    except InputError:
        problems = dict(_refused(samples_paths))
        files, _ = scan_files(e.file.path for e in records if record_paths(e.file.path)[1] not in problems)
    for path in set(samples_paths) - {file.path for file in files} - problems.keys():
        problems[path] = f"{path} is missing or holds no good block, so its record is lost"
    recording = FileRecording(files)
    if recording.spans and _try_converting(recording, archive, progress):
        for run in recording.runs:  # one at a time, so that the rest still get in
            own = FileRecording(file for file in files if file.index is run)
            if cause := _try_converting(own, archive, progress):
                problems[own.files[0].path] = f"{own.files[0].path} and its run were not converted: {cause}"
    by_path, converted = {file.path: replace(file, index=None) for file in files}, []
    for entry in records:
        path, cause = entry.file.path, problems.get(record_paths(entry.file.path)[1])
        converted.append(
            FileEntry(by_path.get(path, entry.file), entry.stamp, True, (cause,) if cause else ())
        )
    return converted


def _refused(paths: Iterable[Path]) -> Iterable[tuple[Path, str]]:
    for path in paths:
        try:
            with collected_warnings():
                open_record(path)
        except (InputError, OSError) as error:
            yield path, str(error)


def _try_converting(recording: FileRecording, archive: Path, progress: Progress | None) -> str | None:
    """The cause of a refusal, if there was one."""
    try:
        convert_waveforms(recording, archive, progress=progress)
    except InputError as error:
        return str(error)
    return None
