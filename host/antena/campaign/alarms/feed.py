"""An array's data as the alarms read them: all for a replay, or the newest days for the live run."""

import os
import re
from collections import deque
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from antena.array.elements import MIN_ELEMENTS
from antena.campaign.alarms.evidence import Evidence
from antena.campaign.intake import data_files
from antena.campaign.paths import ArrayLayout, stamp
from antena.campaign.settings import ArraySettings
from antena.core.errors import InputError, collected_warnings
from antena.core.recording import Recording, known_metadata
from antena.core.time import NS_PER_DAY, NS_PER_S
from antena.formats.dts.header import is_record_file
from antena.formats.indexing.scan import WaveformFile, scan_files
from antena.formats.indexing.stored import scan_remembering
from antena.formats.results.corrections import read_corrections
from antena.formats.stations.find import archive_station_files, find_metadata, read_metadata
from antena.formats.waveforms import FileRecording

WAIT_NS = 20 * NS_PER_S  # for a station that is behind the others

_GIVEN_UP_NS = 600 * NS_PER_S
_AHEAD_NS = 60 * NS_PER_S  # samples from further in the future have a wrong clock
_DAY_FILE = re.compile(r".+\.D\.(\d{4}\.\d{3})")
_KEPT_DAYS = 2
_RELIST_NS = 600 * NS_PER_S


def evidence_of(array: ArraySettings, store: Path, recording: Recording) -> Evidence:
    """With the stations and the corrections that the campaign's run would use."""
    if array.stations:
        listed = read_metadata(array.stations)
    else:
        listed = find_metadata(archive_station_files(array.data), recording.stations)
    learnt = ArrayLayout(store, array.name).corrections
    path = array.corrections or (learnt if array.calibrate else None)
    corrections = read_corrections(path) if path and (path.exists() or not array.calibrate) else ()
    settings = replace(array.analysis, corrections=tuple(corrections))
    return Evidence(settings, recording, known_metadata(recording, listed))


def whole_recording(array: ArraySettings, store: Path) -> Recording:
    files, _ = scan_remembering(array.data, data_files(array, store))
    if not (recording := _limited(array, files)).spans:
        raise InputError(f"no waveforms in {', '.join(map(str, array.data))}")
    return recording


class Feed:
    """Opens only the files that have changed, and in an SDS archive looks only at the newest days."""

    def __init__(self, array: ArraySettings, store: Path) -> None:
        self._array, self._store = array, store
        self._scanned: dict[tuple[tuple[Path, object], ...], list[WaveformFile]] = {}
        self._seen: deque[tuple[int, dict[str, int]]] = deque()
        self._old, self._listed_ns = set[str](), 0
        self.ends_ns: dict[str, int] = {}
        self.is_ahead, self._ready_ns = False, 0

    def recording(self, now_ns: int) -> Recording:
        stamped = [(path, stamp(path)) for path in self._recent_files(now_ns)]
        records = tuple(pair for pair in stamped if pair[1] and is_record_file(pair[0]))
        groups = [records, *((pair,) for pair in stamped if pair not in records)]  # records share a clock
        with collected_warnings():  # a file that is being written ends in half a record
            self._scanned = {
                group: self._scanned[group] if group in self._scanned else scan_files(dict(group))[0]
                for group in groups
            }
        recording = _limited(self._array, [file for files in self._scanned.values() for file in files])
        self.is_ahead = any(span.end_ns > now_ns + _AHEAD_NS for span in recording.spans)
        self.ends_ns = {}
        for span in recording.spans:
            if span.start_ns < now_ns and span.rate_hz > 2 * self._array.analysis.bands[0].high_hz:
                self.ends_ns[span.id] = max(self.ends_ns.get(span.id, 0), min(span.end_ns, now_ns))
        return recording

    def ready_ns(self, now_ns: int) -> int | None:
        """Until when the data are as complete as they will be soon. Call it after `recording`."""
        if not self.ends_ns:
            return None
        self._seen.append((now_ns, self.ends_ns))
        while len(self._seen) > 1 and self._seen[1][0] <= now_ns - WAIT_NS:
            self._seen.popleft()
        then_ns, before = self._seen[0]
        lead_ns = _lead_ns(self.ends_ns)
        expected = {
            i: ns for i, ns in self.ends_ns.items() if ns > (self._ready_ns or lead_ns) - _GIVEN_UP_NS
        }
        # After a broken link the backlog comes station by station, faster than the clock.
        is_backlog = any(
            ns - before.get(i, ns) > 3 * max(now_ns - then_ns, WAIT_NS) for i, ns in expected.items()
        )
        waited_ns = _lead_ns(before) if then_ns <= now_ns - WAIT_NS and not is_backlog else 0
        self._ready_ns = min([lead_ns, *(max(end_ns, waited_ns) for end_ns in expected.values())])
        return self._ready_ns

    def _recent_files(self, now_ns: int) -> list[Path]:
        today = f"{datetime.fromtimestamp(now_ns // NS_PER_S, UTC):%Y.%j}"
        days: dict[str, list[str]] = {}
        others = []
        for folder in self._array.data:
            years = sorted(year for year in folder.glob("[12][0-9][0-9][0-9]") if year.name <= today[:4])
            if channels := [channel for year in years[-2:] for channel in year.glob("*/*/*.D")]:
                for channel in channels:
                    for name in sorted(n for n in os.listdir(channel) if n[0] != "." and n[-8:] <= today)[
                        -9:
                    ]:
                        if match := _DAY_FILE.fullmatch(name):
                            days.setdefault(match[1], []).append(os.path.join(channel, name))
            else:
                others.append(folder)
        newest = tuple(Path(name) for day in sorted(days)[-_KEPT_DAYS:] for name in days[day])
        return data_files(replace(self._array, data=newest), self._store) + self._changed_lately(
            others, now_ns
        )

    def _changed_lately(self, folders: list[Path], now_ns: int) -> list[Path]:
        """Within a day of the newest. The others are then passed over by name, for a while."""
        if abs(now_ns - self._listed_ns) > _RELIST_NS:
            self._old, self._listed_ns = {str(self._store)}, now_ns
        changed_ns = {}
        for given in folders:
            with suppress(InputError):  # a disk that has gone is a silence
                paths = data_files(replace(self._array, data=(given,)), self._store, self._old)
                changed_ns |= {path: known[1] for path in paths if (known := stamp(path))}
        oldest_ns = min(max(changed_ns.values(), default=0), now_ns) - NS_PER_DAY
        self._old.update(str(path) for path, ns in changed_ns.items() if ns <= oldest_ns)
        return [path for path, ns in changed_ns.items() if ns > oldest_ns]


def _lead_ns(ends_ns: dict[str, int]) -> int:
    """How far the three foremost stations have come."""
    by_station = {
        name.rpartition(".")[0]: end_ns for name, end_ns in sorted(ends_ns.items(), key=lambda e: e[1])
    }
    return sorted(by_station.values())[-MIN_ELEMENTS:][0]


def _limited(array: ArraySettings, files: list[WaveformFile]) -> FileRecording:
    settings = array.analysis
    return FileRecording(files, settings.start_ns, settings.end_ns, settings.exclude)
