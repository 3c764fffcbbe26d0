"""One array during a run: which of its hours are out of date, and keeping what the workers return."""

import errno
import hashlib
import pickle
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from obspy import Inventory

from antena import __version__
from antena.array.elements import SeismicArray, clipped_edits
from antena.array.health.check import overall_band
from antena.array.slowness import plan_bands
from antena.array.wavefield.measure import check_wavefield
from antena.campaign import parquet
from antena.campaign.absent import describe_absent
from antena.campaign.indexed import FileEntry, IndexedRecording
from antena.campaign.intake import Stage, take_in
from antena.campaign.learning.calibration import corrections_for
from antena.campaign.paths import (
    ESSENTIAL_TABLES,
    MATCHES,
    ArrayLayout,
    all_series,
    digest,
    hourly_series,
    read_json,
    relative_path,
    stamp,
    write_json,
)
from antena.campaign.piece import Outcome, Piece, element_digest
from antena.campaign.preparation import piece_reach_ns, prepared
from antena.campaign.settings import Analysis, ArraySettings
from antena.core.errors import AntenaError, InputError, warn
from antena.core.inventory import listed_channels
from antena.core.recording import Metadata, known_metadata
from antena.core.time import EARLIEST_NS, LATEST_NS, NS_PER_HOUR, format_time, to_time_column
from antena.formats.arrays import open_array
from antena.formats.stations.find import archive_station_files, find_metadata, read_metadata
from antena.formats.stations.table import is_xml
from antena.formats.waveforms import FileRecording, check_selection, warn_of_unknown

_LEDGER_INTERVAL_S = 10.0


class ArrayRun:
    """The hours of one array, and which of them are finished.

    The ledger holds, for each finished hour, a digest of its settings and of the sizes and dates of its input
    and output files. It only saves time: without it, a worker finds from the samples that all is well.
    """

    def __init__(
        self,
        array: ArraySettings,
        layout: ArrayLayout,
        stage: Stage,
        problems: list[str],
        prune: bool = False,
    ) -> None:
        self.layout, self.settings, self.problems = layout, array.analysis, problems
        self.computed_hours = self.removed_hours = 0
        self.failed_hours: set[int] = set()
        listed = read_metadata(array.stations) if array.stations else None  # a typo shows before the wait
        entries = take_in(array, layout, stage, prune)
        problems += [problem for entry in entries for problem in entry.problems] + describe_absent(entries)
        self._absent = {entry.file.path for entry in entries if entry.is_absent}
        self._inputs = {e.file.path: (relative_path(e.file.path, layout.store), e.stamp) for e in entries}
        self._recording = self._limited(array, entries)
        station_files = (
            [array.stations] if array.stations else archive_station_files([*array.data, layout.archive])
        )
        self.responses = next((path for path in station_files if is_xml(path)), None)
        if self.settings.equalise and not self.responses:
            raise InputError("equalise needs the responses: give StationXML as the array's stations")
        metadata = known_metadata(self._recording, listed or self._found(array))
        self.array = open_array(
            self._recording,
            metadata,
            search=self.settings.search,
            component=self.settings.component,
            check_health=None,
        )
        ready = replace(
            self.array, recording=prepared(self.array, self._recording, self.settings, self.responses)
        )
        corrections = corrections_for(array, layout, ready.with_edits(self.settings.exclusions), stage)
        self.settings = replace(self.settings, corrections=corrections)
        self.settings = _with_possible_wavefield(self.settings, self.array)
        self._responses = _response_epochs(self.responses, self._recording.ids)
        self._reach_ns = piece_reach_ns(plan_bands(self.array), self.settings)
        self._channels = tuple(self._recording.ids)
        self.extent_ns = (self._recording.start_ns, self._recording.end_ns)
        self.hours = [start_ns for start_ns, _ in self._recording.pieces(NS_PER_HOUR)]
        self._common = self._common_inputs()
        self.ledger = read_json(layout.ledger)
        known = self.ledger.get("hours", {})
        self._finished = {
            str(hour_ns): entry
            for hour_ns in self.hours
            if (entry := known.get(str(hour_ns))) and self._is_current(hour_ns, entry["state"])
        }
        stale = [hour_ns for hour_ns in self.hours if str(hour_ns) not in self._finished]
        self.stale_hours = [hour_ns for hour_ns in stale if self.has_data(hour_ns)]
        self.kept_hours = {h for h in set(stale) - set(self.stale_hours) if self._has_results(h)}
        if self.kept_hours:
            problems.append(
                f"{len(self.kept_hours)} h without their data keep the results of earlier settings"
            )
        problems += [damage for entry in self._finished.values() for damage in entry["damage"]]
        self._saved_s = time.monotonic()

    def piece(self, hour_ns: int) -> Piece:
        end_ns = hour_ns + NS_PER_HOUR
        nearby = self._recording.part(hour_ns - self._reach_ns, end_ns + self._reach_ns, self._absent)
        settings = replace(self.settings, exclusions=clipped_edits(self.settings.exclusions, hour_ns, end_ns))
        array = replace(self.array.at(hour_ns, end_ns), recording=nearby)
        known = self.responses, self._channels, self._extent_ns(hour_ns), self._gains(hour_ns)
        return Piece(self.layout, hour_ns, array, settings, *known)

    def keep(self, hour_ns: int, outcome: Outcome) -> None:
        """Write a piece's files. A full disk ends the run; any other failure costs only this hour."""
        failure = outcome.failure
        try:
            for series, data in outcome.files.items():
                parquet.save(self.layout.part(series, hour_ns), data)
        except AntenaError as error:
            if is_disk_full(error):
                raise
            failure = str(error)
        if failure:
            self.failed_hours.add(hour_ns)
            if is_kept := self._has_results(hour_ns):
                self.kept_hours.add(hour_ns)
            kept = ", and keeps its earlier results" * is_kept
            self.problems.append(f"the hour from {format_time(hour_ns)} failed{kept}: {failure}")
            return
        self.computed_hours += bool(outcome.files)
        self.problems += outcome.damage
        self._finished[str(hour_ns)] = {"state": self._state(hour_ns, self._absent), "damage": outcome.damage}
        if time.monotonic() - self._saved_s > _LEDGER_INTERVAL_S:
            self.save_ledger()

    def remove_obsolete(self) -> None:
        """Drop the results of bands and hours that are no longer part of the campaign."""
        wanted, hours, removed = [*all_series(self.settings.bands), MATCHES], set(self.hours), set()
        for series in self.layout.existing_series():
            for hour_ns, path in self.layout.parts(series).items():
                if series not in wanted or hour_ns not in hours:
                    path.unlink()
                    removed.add(hour_ns)
            if series not in wanted:
                with suppress(OSError):  # the user's own files stay
                    (self.layout.folder / series).rmdir()
        self.removed_hours = len(removed - hours)
        if self.removed_hours:
            warn(f"{self.removed_hours} h of results are removed, as the campaign no longer has their data")

    @property
    def finished_hours(self) -> list[int]:
        """With those that could not be brought up to date, and have results from before."""
        return [
            hour_ns for hour_ns in self.hours if str(hour_ns) in self._finished or hour_ns in self.kept_hours
        ]

    def has_data(self, hour_ns: int) -> bool:
        files = self._recording.files(hour_ns, hour_ns + NS_PER_HOUR) if self._absent else []
        return not any(file.path in self._absent for file in files)

    def hourly(self, table: str, hours_ns: Sequence[int] | None = None) -> pd.DataFrame:
        """One of the hourly tables, by default for all the finished hours."""
        hours_ns = self.finished_hours if hours_ns is None else hours_ns
        paths = (self.layout.part(hourly_series(table), hour_ns) for hour_ns in hours_ns)
        # An hour that was kept without its data may be from before there was such a table.
        paths = [path for path in paths if table in ESSENTIAL_TABLES or path.is_file()]
        return parquet.load(paths) if paths else pd.DataFrame({"time": to_time_column([])})

    def hour_state(self, hour_ns: int) -> str:
        return self._finished.get(str(hour_ns), {}).get("state", "")

    def finished_digest(self) -> str:
        return digest(self._finished, sorted(self.kept_hours))

    def save_ledger(self) -> None:
        self.ledger["hours"] = dict(sorted(self._finished.items()))
        write_json(self.layout.ledger, self.ledger)
        self._saved_s = time.monotonic()

    def _limited(self, array: ArraySettings, entries: list[FileEntry]) -> IndexedRecording:
        if not (files := [entry.file for entry in entries if entry.is_read]):
            raise InputError(f"no waveforms in {', '.join(map(str, array.data))}")
        settings, everything = self.settings, FileRecording(files)
        warn_of_unknown((edit.channel for edit in settings.exclusions), everything.ids)
        check_selection(everything, settings.start_ns, settings.end_ns, settings.exclude)
        recording = IndexedRecording(files, settings.start_ns, settings.end_ns, settings.exclude)
        # The logger's records are read from the archive, but only their own headers tell where they were.
        headers = FileRecording((entry.file for entry in entries), settings.start_ns, settings.end_ns)
        recording.stations, recording.gps_positions = headers.stations, headers.gps_positions
        return recording

    def _found(self, array: ArraySettings) -> Metadata:
        """As for any command. The store's own archive places what records that are gone had placed."""
        given = find_metadata(archive_station_files(array.data), self._recording.stations)
        kept = find_metadata(archive_station_files([self.layout.archive]), ())
        stations, placed = list(given.stations), {station.code for station in given.stations}
        if {channel_id.split(".")[1] for channel_id in self._recording.ids} - placed:
            stations += [station for station in kept.stations if station.code not in placed]
        if not stations:
            raise InputError('the waveforms hold no coordinates: add stations = "FILE" under [[array]]')
        networks = [network for found in (given, kept) for network in found.responses or ()]
        return Metadata(stations, Inventory(networks) if networks else None)

    def _common_inputs(self) -> str:
        """What every hour depends on."""
        settings = self.settings.to_dict()
        for name in ("exclusions", "corrections", "learn_kinds", "episode_factor", "episode_duration_s"):
            del settings[name]
        return digest(__version__, settings, self._channels)

    def _gains(self, hour_ns: int) -> str:
        """By their content, as an archive's StationXML is written again whenever it grows."""
        start_ns, end_ns = hour_ns - self._reach_ns, hour_ns + NS_PER_HOUR + self._reach_ns
        epochs = [
            (channel_id, max(first_ns, start_ns), response)
            for channel_id, first_ns, last_ns, response in self._responses
            if first_ns < end_ns and start_ns < last_ns
        ]
        return digest(epochs) if epochs else ""

    def _extent_ns(self, hour_ns: int) -> tuple[int, int]:
        return max(self.extent_ns[0], hour_ns), min(self.extent_ns[1], hour_ns + NS_PER_HOUR)

    def _is_current(self, hour_ns: int, state: str) -> bool:
        """An hour may have been computed before its neighbour's files went, or after."""
        return state == self._state(hour_ns) or (
            bool(self._absent) and state == self._state(hour_ns, self._absent)
        )

    def _has_results(self, hour_ns: int) -> bool:
        return all(self.layout.part(s, hour_ns).is_file() for s in map(hourly_series, ESSENTIAL_TABLES))

    def _state(self, hour_ns: int, without: Collection[Path] = ()) -> str:
        end_ns = hour_ns + NS_PER_HOUR
        first_ns, last_ns = hour_ns - self._reach_ns, end_ns + self._reach_ns
        files = self._recording.files(first_ns, last_ns)
        edits = clipped_edits(self.settings.exclusions, hour_ns, end_ns)
        turns: list[tuple[Any, ...]] = [
            (name, *turn) for name, own in self.array.turns.items() for turn in own
        ]
        turns += [(c.station, *c.span_ns, (c.delay_s, c.gain, c.polarity)) for c in self.settings.corrections]
        return digest(
            self._common,
            element_digest(self.array, first_ns, last_ns),
            [(name, max(a, first_ns), how) for name, a, b, how in turns if a < last_ns and first_ns < b],
            self._gains(hour_ns),
            self._extent_ns(hour_ns),
            [(edit.channel, edit.start_ns, edit.end_ns, edit.action) for edit in edits],
            [self._inputs[file.path] for file in files if file.path not in without],
            [stamp(self.layout.part(series, hour_ns)) for series in all_series(self.settings.bands)],
        )


def _with_possible_wavefield(settings: Analysis, array: SeismicArray) -> Analysis:
    """An array or a band that is beyond the wavefield's reach still gets every other analysis."""
    try:
        if window_s := settings.wavefield_window_s:
            for period in array.periods:
                check_wavefield(array.at(period.start_ns), overall_band(settings.bands), window_s)
    except InputError as error:
        warn(f"no wavefield is computed, since {error}")
        return replace(settings, wavefield_window_s=None)
    return settings


def _response_epochs(path: Path | None, ids: Sequence[str]) -> list[tuple[str, int, int, str]]:
    """Each epoch's channel, limits, and a digest of its response."""
    inventory = read_metadata(path).responses if path else None
    return [
        (
            channel_id,
            channel.start_date.ns if channel.start_date else EARLIEST_NS,
            channel.end_date.ns if channel.end_date else LATEST_NS,
            hashlib.sha256(pickle.dumps(channel.response)).hexdigest(),
        )
        for channel_id in ids
        for _, channel in (listed_channels(inventory, channel_id) if inventory else ())
        if channel.response and channel.response.instrument_sensitivity
    ]


def is_disk_full(error: BaseException) -> bool:
    cause = error if isinstance(error, OSError) else error.__cause__
    return isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT)
