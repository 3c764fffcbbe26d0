"""One array's results in a store, any range of time without the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from antena.array.elements import SeismicArray
from antena.array.geometry import ArrayGeometry
from antena.array.orientation import Term, Turn
from antena.array.periods import Period
from antena.campaign import parquet
from antena.campaign.indexed import IndexedRecording, read_index
from antena.campaign.paths import (
    HOURLY_TABLES,
    ArrayLayout,
    absolute_path,
    band_name,
    hourly_series,
    read_json,
    slowness_series,
)
from antena.campaign.preparation import edits_between, prepared
from antena.campaign.rounds.recent import events_by_hour, with_recent_events, with_recent_rows
from antena.campaign.settings import Analysis
from antena.core.errors import InputError
from antena.core.recording import Recording
from antena.core.time import EARLIEST_NS, LATEST_NS, NS_PER_HOUR, NS_PER_S, from_time_column, to_time_column
from antena.core.values import Station
from antena.monitor.events.catalogue import Catalogue, between, with_all_columns


class ArrayResults:
    """One array's tables, with the columns of the single commands. `Store.array` gives one.

    Parameters
    ----------
    layout
        Where its files lie in the store.
    """

    def __init__(self, layout: ArrayLayout) -> None:
        if not (description := read_json(layout.description)):
            raise InputError(f"{layout.description} is missing or damaged: antena run makes it again")
        self.layout, self._description = layout, description
        self.name, self.folder, self.manual_folder = layout.name, layout.folder, layout.manual
        self.settings = Analysis.from_dict(description["settings"])
        recent = read_json(layout.recent)
        self._recent_ns: list[int] = recent.get("hours_ns", [])
        self.start_ns: int = min([description["start_ns"], *recent.get("extent_ns", ())])
        self.end_ns: int = max([description["end_ns"], *recent.get("extent_ns", ())])
        self.ids: tuple[str, ...] = tuple(description["ids"])
        self.stations = [Station(**station) for station in description["stations"]]
        self.geometry = ArrayGeometry.from_stations(self.stations)
        self.periods = tuple(
            Period.of(start_ns, end_ns, self.ids, [place and Station(**place) for place in places])
            for start_ns, end_ns, places in description.get(
                "periods", [(EARLIEST_NS, LATEST_NS, description["stations"])]
            )
        )

    def slowness(
        self,
        start_ns: int | None = None,
        end_ns: int | None = None,
        *,
        band: tuple[float, float] | None = None,
        columns: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Read slowness windows. A day of two bands takes about 100 MB.

        Parameters
        ----------
        start_ns, end_ns
            The windows centred in this range are given. None is no limit.
        band
            One of the campaign's, in Hz. By default all.
        columns
            Those that are wanted; ``time`` is always among them. By default all.

        Returns
        -------
        The table of `antena.array.measure_slowness`.
        """
        parts = self.iter_slowness(start_ns, end_ns, band=band, columns=columns)
        if not (tables := list(parts)):
            raise InputError("those hours have lost their data, and were never analysed in that band")
        return pd.concat(tables, ignore_index=True)

    def iter_slowness(
        self,
        start_ns: int | None = None,
        end_ns: int | None = None,
        *,
        band: tuple[float, float] | None = None,
        columns: Sequence[str] | None = None,
    ) -> Iterator[pd.DataFrame]:
        """Read slowness windows an hour at a time.

        Parameters
        ----------
        start_ns, end_ns
            The windows centred in this range are given. None is no limit.
        band
            One of the campaign's, in Hz. By default all.
        columns
            Those that are wanted; ``time`` is always among them. By default all.

        Yields
        ------
        The same table in parts, at least one.
        """
        bands = [
            known for known in self.settings.bands if band is None or band_name(known) == band_name(band)
        ]
        if not bands:
            raise InputError(f"the campaign's bands are {', '.join(map(str, self.settings.bands))}")
        names = None if columns is None else list(dict.fromkeys(["time", *columns]))
        for hour_ns in self._hours_ns(start_ns, end_ns):
            paths = [self.layout.part(slowness_series(b), hour_ns) for b in bands]
            if hour_ns in self._description.get("kept_hours_ns", ()):  # from before a band was added
                paths = [path for path in paths if path.is_file()]
            if not paths:
                continue
            rows = parquet.load(paths, names)
            if unknown := set(names or ()) - set(rows.columns):
                raise InputError(f"the slowness table has no column {min(unknown)}")
            yield _within(rows.sort_values("time", kind="stable"), start_ns, end_ns)

    def histograms(self, start_ns: int | None = None, end_ns: int | None = None) -> pd.DataFrame:
        """Read each hour's coherent windows by slowness vector.

        Parameters
        ----------
        start_ns, end_ns
            The rows that reach into this range are given. None is no limit.

        Returns
        -------
        The table of `antena.monitor.slowness_histograms`.
        """
        paths = (self.layout.part(hourly_series("histograms"), h) for h in self._hours_ns(start_ns, end_ns))
        return _within(parquet.load(paths), start_ns, end_ns, NS_PER_HOUR)

    def hours(self, start_ns: int | None = None, end_ns: int | None = None) -> pd.DataFrame:
        """Read the summary of each hour.

        Parameters
        ----------
        start_ns, end_ns
            The rows that reach into this range are given. None is no limit.

        Returns
        -------
        A row for each: ``time``, ``coverage``, ``stations`` in use, ``windows``, and ``events`` other than
        noise.
        """
        hours = self._gathered("hours")
        if self._recent_ns:
            counts = events_by_hour(self._catalogue().events)
            hours["events"] = counts.reindex(hours["time"], fill_value=0).to_numpy()
        return _within(hours, start_ns, end_ns, NS_PER_HOUR)

    def density(self, start_ns: int | None = None, end_ns: int | None = None) -> pd.DataFrame:
        """Read each hour's coherent windows by back azimuth and by slowness.

        Parameters
        ----------
        start_ns, end_ns
            The rows that reach into this range are given. None is no limit.

        Returns
        -------
        For each hour (``time``), band and ``quantity``, the ``windows`` in each bin (``centre``,
        ``width``).
        """
        return _within(self._gathered("density"), start_ns, end_ns, NS_PER_HOUR)

    def health(self, start_ns: int | None = None, end_ns: int | None = None) -> pd.DataFrame:
        """Read the health of each element in each hour.

        Parameters
        ----------
        start_ns, end_ns
            The rows that reach into this range are given. None is no limit.

        Returns
        -------
        The table of `antena.array.check_health`.
        """
        return _within(self._gathered("health"), start_ns, end_ns, NS_PER_HOUR)

    def rsam(
        self, start_ns: int | None = None, end_ns: int | None = None, *, ground_velocity: bool = False
    ) -> pd.DataFrame:
        """Read the amplitudes.

        Parameters
        ----------
        start_ns, end_ns
            The rows that reach into this range are given. None is no limit.
        ground_velocity
            Give m/s instead of counts, if the responses are known throughout. The column ``unit`` tells.

        Returns
        -------
        The table of `antena.monitor.measure_rsam`. The band is NaN for the unfiltered amplitude.
        """
        rows = self._gathered("rsam")
        if ground_velocity and len(velocity := self._if_gathered("velocity")):
            rows = velocity if velocity["rsam"].count() >= rows["rsam"].count() else rows
        return _within(rows, start_ns, end_ns, round(self.settings.rsam_window_s) * NS_PER_S)

    def wavefield(self, start_ns: int | None = None, end_ns: int | None = None) -> pd.DataFrame:
        """Read the sources of each window and sub-band.

        Parameters
        ----------
        start_ns, end_ns
            The windows centred in this range are given. None is no limit.

        Returns
        -------
        The table of `antena.array.measure_wavefield`. It is empty if the campaign computed none.
        """
        return _within(self._if_gathered("wavefield"), start_ns, end_ns)

    def families(self) -> pd.DataFrame:
        """Read the families of repeating events.

        Returns
        -------
        The table of `antena.monitor.summarise_families`, with their stacks. It is empty if there is none.
        """
        return self._if_gathered("families")

    def fronts(self) -> pd.DataFrame | None:
        """Read the events whose fronts are curved.

        Returns
        -------
        The table of `antena.locate.locate_curved_fronts`, or None if there is no such event.
        """
        return rows if len(rows := self._if_gathered("fronts")) else None

    def episodes(self, start_ns: int | None = None, end_ns: int | None = None) -> pd.DataFrame:
        """Read the sustained rises of RSAM, with their directions.

        Parameters
        ----------
        start_ns, end_ns
            The rows that reach into this range are given. None is no limit.

        Returns
        -------
        The table of `antena.monitor.find_episodes`.
        """
        rows = self._gathered("episodes")
        return _within(rows, start_ns, end_ns, (rows["duration_s"].to_numpy() * NS_PER_S).astype(np.int64))

    def weather(self, start_ns: int | None = None, end_ns: int | None = None) -> pd.DataFrame | None:
        """Read the weather.

        Parameters
        ----------
        start_ns, end_ns
            The rows that reach into this range are given. None is no limit.

        Returns
        -------
        The table of `antena.formats.read_weather`, or None if the campaign has none.
        """
        if not self.layout.gathered("weather").is_file():
            return None
        return _within(self._gathered("weather"), start_ns, end_ns)

    def catalogue(
        self, start_ns: int | None = None, end_ns: int | None = None, *, learnt: bool = False
    ) -> Catalogue:
        """Read the automatic catalogue, without the review's edits.

        Parameters
        ----------
        start_ns, end_ns
            The rows that reach into this range are given. None is no limit.
        learnt
            Give the kinds that the last run learnt from the review, in place of the rules' own.

        Returns
        -------
        The events that begin in the range, the tremor that reaches into it, and their phases.
        """
        events, phases = self._catalogue()
        if learnt and len(taught := self._if_gathered("learnt")):
            kinds = events["event"].map(taught.set_index("event")["kind"])
            events = events.assign(
                kind=kinds.fillna(events["kind"]), kind_from=events["kind_from"].mask(kinds.notna(), "learnt")
            )
        return between(Catalogue(events, phases), start_ns, end_ns)

    def recording(self) -> Recording:
        """Open the raw waveforms.

        Returns
        -------
        A recording whose files are opened only as they are read.
        """
        return self._recording

    def seismic_array(self, start_ns: int | None = None, end_ns: int | None = None) -> SeismicArray:
        """Open the array as it was analysed.

        Parameters
        ----------
        start_ns, end_ns
            The time whose exclusions and health verdicts it gets. None is no limit.

        Returns
        -------
        The array, with the campaign's search settings.
        """
        hours_ns = self._hours_ns(start_ns, end_ns)
        edits = edits_between(
            self.settings, self.health(start_ns, end_ns), hours_ns[0], hours_ns[-1] + NS_PER_HOUR
        )
        turns = {
            name: [
                Turn(first_ns, last_ns, tuple(Term(*t) for t in terms)) for first_ns, last_ns, terms in own
            ]
            for name, own in self._description.get("turns", {}).items()
        }
        geometry = self.periods[0].geometry if len(self.periods) == 1 else self.geometry
        known = self.ids, geometry, self._description["rate_hz"], edits, self.settings.search
        array = SeismicArray(self._recording, *known, is_screened=True, periods=self.periods, turns=turns)
        responses = absolute_path(self._description["responses"], self.layout.store)
        array = replace(array, recording=prepared(array, self._recording, self.settings, responses))
        return array.at(hours_ns[0], hours_ns[-1] + NS_PER_HOUR)

    @cached_property
    def _recording(self) -> IndexedRecording:
        files = (entry.file for entry in read_index(self.layout).values() if entry.is_read)
        return IndexedRecording(files, self.settings.start_ns, self.settings.end_ns, self.settings.exclude)

    def _catalogue(self) -> Catalogue:
        return self._recent_catalogue if self._recent_ns else self._gathered_catalogue()

    @cached_property
    def _recent_catalogue(self) -> Catalogue:
        return with_recent_events(self._gathered_catalogue(), self.layout, self._recent_ns)

    def _gathered_catalogue(self) -> Catalogue:
        events, phases = (parquet.load([self.layout.gathered(table)]) for table in ("events", "phases"))
        return Catalogue(with_all_columns(events), phases)

    def _gathered(self, table: str) -> pd.DataFrame:
        rows = parquet.load([self.layout.gathered(table)])
        is_behind = self._recent_ns and table in HOURLY_TABLES
        return with_recent_rows(rows, self.layout, table, self._recent_ns) if is_behind else rows

    def _if_gathered(self, table: str) -> pd.DataFrame:
        """An older store lacks some tables."""
        is_there = self.layout.gathered(table).is_file()
        return self._gathered(table) if is_there else pd.DataFrame({"time": to_time_column([])})

    def _hours_ns(self, start_ns: int | None, end_ns: int | None) -> list[int]:
        """If the range holds none, the first of all: its rows fall away, and leave a table its columns."""
        hours = self._gathered("hours")
        inside = _within(hours, start_ns, end_ns, NS_PER_HOUR)
        return from_time_column((inside if len(inside) else hours[:1])["time"]).tolist()


def _within(
    rows: pd.DataFrame, start_ns: int | None, end_ns: int | None, length_ns: int | np.ndarray = 1
) -> pd.DataFrame:
    times_ns = from_time_column(rows["time"])
    keep = np.ones(len(rows), bool) if start_ns is None else times_ns + length_ns > start_ns
    return rows[keep if end_ns is None else keep & (times_ns < end_ns)].reset_index(drop=True)
