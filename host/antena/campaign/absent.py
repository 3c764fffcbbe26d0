"""Data files that an earlier run read and this one cannot. They stay in the index, and keep their results."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from antena.campaign.indexed import FileEntry
from antena.campaign.paths import stamp
from antena.core.recording import Span, join_spans
from antena.core.time import NS_PER_S
from antena.core.wording import counted, first_few

_SLACK_NS = NS_PER_S  # a copy in another format may round its times


def with_absent(entries: list[FileEntry], known: Iterable[FileEntry]) -> list[FileEntry]:
    """The files of this run, and those of the last whose samples it has lost without being asked to.

    A file that is there and is no longer named in the campaign was taken out on purpose. One whose samples
    another file now holds was only moved.
    """
    present = {entry.file.path: entry for entry in entries}
    lost = [entry for entry in known if entry.is_read and _is_lost(entry, present.get(entry.file.path))]
    if not lost:
        return entries
    held = join_spans(span for entry in entries if entry.is_read for span in entry.file.spans)
    for entry in lost:
        if not all(holds(held, span) for span in entry.file.spans):
            now = present.get(entry.file.path)
            present[entry.file.path] = replace(entry, is_absent=True, problems=now.problems if now else ())
    return list(present.values())


def describe_absent(entries: Iterable[FileEntry]) -> list[str]:
    """A sentence for each folder that lacks files."""
    folders: dict[Path, list[str]] = {}
    for entry in entries:
        if entry.is_absent:
            folders.setdefault(entry.file.path.parent, []).append(entry.file.path.name)
    return [
        f"{counted(len(names), 'file')} of {folder} cannot be found or read ({first_few(names, 5)}). The "
        "results are kept: bring the data back, or remove those results with `prune`"
        for folder, names in folders.items()
    ]


def _is_lost(before: FileEntry, now: FileEntry | None) -> bool:
    if now is None:
        return stamp(before.file.path) is None or not _is_listed(before.file.path)
    return bool(now.problems) and not now.file.spans


def _is_listed(path: Path) -> bool:
    """False in a folder whose files can be opened and not listed, which a search passes over."""
    try:
        next(path.parent.iterdir(), None)
    except OSError:
        return False
    return True


def holds(held: Sequence[Span], span: Span) -> bool:
    """Whether these joined spans cover another."""
    index = bisect_right(held, (span.id, span.start_ns + _SLACK_NS), key=lambda s: (s.id, s.start_ns)) - 1
    return index >= 0 and held[index].id == span.id and held[index].end_ns >= span.end_ns - _SLACK_NS
