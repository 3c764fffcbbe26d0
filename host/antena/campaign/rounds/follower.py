"""One array between two whole runs of a watch. A round costs what its new samples cost."""

import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from antena.array.slowness import plan_bands
from antena.campaign import parquet
from antena.campaign.absent import holds
from antena.campaign.indexed import FileEntry, IndexedRecording, index_rows, read_index
from antena.campaign.intake import Stage, data_files, index_files
from antena.campaign.learning.families import FamilySearch
from antena.campaign.paths import write_json
from antena.campaign.piece import Outcome, Piece
from antena.campaign.preparation import piece_reach_ns
from antena.campaign.results import ArrayResults
from antena.campaign.rounds.recent import events_by_hour, recent_catalogue
from antena.campaign.settings import ArraySettings
from antena.core.recording import Span, join_spans
from antena.core.time import NS_PER_DAY, NS_PER_HOUR, format_time, from_time_column
from antena.formats.indexing.scan import WaveformFile
from antena.formats.stations.find import archive_station_files, read_metadata
from antena.formats.waveforms import FileRecording
from antena.monitor.families.stacks import templates_for

_SHORTEST_WAIT_S, _LONGEST_WAIT_S = 600, 86_400  # from one whole run to the next
_WAIT_PER_RUN = 50  # so that they take the same share of the time, however long the archive
_OPEN_NS = 2 * NS_PER_DAY  # a file whose samples are older than this is not expected to change
_MOST_HOURS = 48  # that readers lay over the gathered tables
_GROWTH = 0.25  # a young campaign is gathered more often, at a cost that stays in proportion to what is new


class Follower:
    """Goes on from a whole run, with its stations, corrections and families.

    It leaves the ledger alone, so the next whole run checks each of its hours against the samples.
    """

    def __init__(self, array: ArraySettings, search: FamilySearch, whole_run_s: float) -> None:
        self._array, self._run, self._templates = array, search.run, search.templates
        self.layout = layout = search.run.layout
        wait_s = min(max(_WAIT_PER_RUN * whole_run_s, _SHORTEST_WAIT_S), _LONGEST_WAIT_S)
        self._due_s = time.monotonic() + wait_s
        self._reach_ns = piece_reach_ns(plan_bands(self._run.array), self._run.settings)
        self._entries = {entry.file.path: entry for entry in read_index(layout).values()}
        self._gathered = self._limited(entry.file for entry in self._entries.values() if entry.is_read)
        self._dates_ns = _dates_ns([array.stations] if array.stations else archive_station_files(array.data))
        self._circumstances = self._circumstances_of(self._gathered.files)
        self._extent_ns = self._run.extent_ns
        oldest_ns = min(self._extent_ns[1], time.time_ns()) - _OPEN_NS
        self._open, self._settled = set[Path](), {str(layout.store)}
        for path, entry in self._entries.items():
            if not (entry.is_absent or path.is_relative_to(layout.store)):
                end_ns = max((span.end_ns for span in entry.file.spans), default=oldest_ns)
                self._settled.add(str(path)) if end_ns < oldest_ns else self._open.add(path)
        hours = ArrayResults(layout).hours()
        self._events = dict(zip(from_time_column(hours["time"]).tolist(), hours["events"], strict=True))
        self._changed: dict[Path, FileEntry] = {}
        self._recent_hours, self._computed, self._failed = set[int](), set[int](), set[int]()
        # By what they are about: a file or an hour. None is the whole run.
        self._problems: dict[Path | int | None, list[str]] = {None: list(self._run.problems)}
        self.hours, self.learning = set(self._run.hours), self._run.ledger.get("learning", "")
        self.stale_hours: list[int] = []
        self._is_matching = False

    def look(self, stage: Stage) -> bool:
        """Find the hours that have new samples. False if it is time for a whole run instead."""
        if time.monotonic() > self._due_s:
            return False
        paths = data_files(self._array, self.layout.store, self._settled)
        entries = index_files(paths, self._entries, f"{self._array.name}: indexing", stage)
        changed = [entry for entry in entries if entry != self._entries.get(entry.file.path)]
        if not self._open.issubset(paths) or not all(map(self._only_adds, changed)):
            return False
        added = [span for entry in changed for span in self._take(entry)]
        touched = {hour_ns for span in join_spans(added) for hour_ns in self._hours_near(span)} | self._failed
        self.hours |= touched
        self.stale_hours, self._computed, self._is_matching = sorted(touched), set(), False
        is_grown = len(self.hours) >= (1 + _GROWTH) * len(self._run.hours)
        return not is_grown and len(self._recent_hours | touched) <= _MOST_HOURS

    def begin_matching(self) -> None:
        """From now on, its pieces look for the known families in the hours that were just computed."""
        self._is_matching = True
        self.stale_hours = [h for h in sorted(self._computed) if len(templates_for(self._templates, h))]

    def piece(self, hour_ns: int) -> Piece:
        piece, end_ns = self._run.piece(hour_ns), hour_ns + NS_PER_HOUR
        nearby = self._recording(hour_ns - self._reach_ns, end_ns + self._reach_ns)
        return replace(
            piece,
            array=replace(piece.array, recording=nearby),
            extent_ns=(max(self._extent_ns[0], hour_ns), min(self._extent_ns[1], end_ns)),
            templates=templates_for(self._templates, hour_ns) if self._is_matching else None,
        )

    def keep(self, hour_ns: int, outcome: Outcome) -> None:
        """An hour that fails is tried again in the next round."""
        if outcome.failure:
            self._problems[hour_ns] = [f"the hour from {format_time(hour_ns)} failed: {outcome.failure}"]
            self._failed.add(hour_ns)
            return
        for series, data in outcome.files.items():
            parquet.save(self.layout.part(series, hour_ns), data)
        self._problems[hour_ns] = outcome.damage
        self._failed.discard(hour_ns)
        if outcome.files:
            self._computed.add(hour_ns)

    def publish(self) -> bool:
        """Tell the store's readers of this round's hours. False if there are none."""
        if not self._computed:
            return False
        self._recent_hours |= self._computed
        counts = events_by_hour(recent_catalogue(self.layout, self._computed).events)
        found = dict(zip(from_time_column(counts.index.to_series()).tolist(), counts, strict=True))
        self._events |= {hour_ns: found.get(hour_ns, 0) for hour_ns in self._computed}
        recent = {"hours_ns": sorted(self._recent_hours), "extent_ns": self._extent_ns}
        write_json(self.layout.recent, recent | {"files": index_rows(self.layout, self._changed.values())})
        return True

    @property
    def problems(self) -> list[str]:
        return [problem for own in self._problems.values() for problem in own]

    @property
    def counts(self) -> tuple[int, int, int, int, int]:
        """Of the hours: all, computed, failed and removed. Then of the events."""
        failed = self._failed | (self._run.failed_hours - self._recent_hours)
        return len(self.hours), len(self._computed), len(failed), 0, int(sum(self._events.values()))

    def _only_adds(self, entry: FileEntry) -> bool:
        """Whether a file has lost nothing, and needs nothing but what the whole run prepared."""
        before, held = self._entries.get(entry.file.path), join_spans(entry.file.spans)
        if before and (before.is_absent or not all(holds(held, span) for span in before.file.spans)):
            return False
        own = self._circumstances_of(self._limited([entry.file]).files)
        return not entry.is_record and own <= self._circumstances

    def _circumstances_of(self, files: Iterable[WaveformFile]) -> set[Any]:
        """The channels, their rates, the stations' epochs that they reach, and what their headers say."""
        found: set[Any] = set()
        for file in files:
            for span in file.spans:
                first, last = (bisect_right(self._dates_ns, ns) for ns in (span.start_ns, span.end_ns - 1))
                found.update((span.id, span.rate_hz, epoch) for epoch in range(first, last + 1))
            found.update(file.stations, ((epoch.id, epoch.setting) for epoch in file.epochs))
        return found

    def _take(self, entry: FileEntry) -> Iterator[Span]:
        """Enter a new or changed file, and give the stretches that it has gained."""
        path, before = entry.file.path, self._entries.get(entry.file.path)
        self._entries[path] = self._changed[path] = entry
        self._open.add(path)
        self._problems[path] = list(entry.problems)
        earlier = self._limited([before.file] if before else []).spans
        spans = self._limited([entry.file]).spans
        if before:
            self._problems[None] = [p for p in self._problems[None] if p not in before.problems]
        # A file that was written again with the same times may have other samples anywhere.
        ends_ns = {} if spans == earlier else {(span.id, span.start_ns): span.end_ns for span in earlier}
        for span in spans:
            self._extent_ns = min(self._extent_ns[0], span.start_ns), max(self._extent_ns[1], span.end_ns)
            if (start_ns := ends_ns.get((span.id, span.start_ns), span.start_ns)) < span.end_ns:
                yield replace(span, id="", start_ns=start_ns)

    def _hours_near(self, span: Span) -> list[int]:
        """Those with data that read some of it."""
        first_ns = (span.start_ns - self._reach_ns) // NS_PER_HOUR * NS_PER_HOUR
        last_ns = -(-(span.end_ns + self._reach_ns) // NS_PER_HOUR) * NS_PER_HOUR
        hours_ns = [hour_ns for hour_ns, _ in self._recording(first_ns, last_ns).pieces(NS_PER_HOUR)]
        return [h for h in hours_ns if self._run.has_data(h)]

    def _recording(self, start_ns: int, end_ns: int) -> IndexedRecording:
        paths = {file.path for file in self._gathered.files_between(start_ns, end_ns)} | self._changed.keys()
        files = (entry.file for entry in map(self._entries.__getitem__, sorted(paths)) if not entry.is_absent)
        return IndexedRecording(files, *self._gathered.limit(start_ns, end_ns), self._array.analysis.exclude)

    def _limited(self, files: Iterable[WaveformFile]) -> FileRecording:
        settings = self._array.analysis
        return FileRecording(files, settings.start_ns, settings.end_ns, settings.exclude)


def _dates_ns(station_files: Iterable[Path]) -> list[int]:
    """When a station may have moved, or a channel changed."""
    dates_ns = set()
    for metadata in map(read_metadata, station_files):
        dates_ns.update(ns for station in metadata.stations for ns in (station.start_ns, station.end_ns))
        channels = (c for network in metadata.responses or () for station in network for c in station)
        dates_ns.update(date.ns for c in channels for date in (c.start_date, c.end_date) if date is not None)
    return sorted(ns for ns in dates_ns if ns is not None)
