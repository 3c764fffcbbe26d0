"""What the views show of one array, wherever it comes from; and the kind that measures plain waveforms."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from antena.array.elements import SeismicArray
from antena.array.geometry import ArrayGeometry
from antena.array.health.check import hours_between
from antena.array.health.screen import screen_array, warn_of_edits
from antena.array.search.plan import BandPlan
from antena.array.slowness import measure_slowness, plan_bands
from antena.campaign.review import Edit, Review, apply_review
from antena.core.errors import AntenaWarning
from antena.core.time import NS_PER_HOUR, from_time_column
from antena.core.values import Band, rows_in_band
from antena.formats.results.catalogue import write_catalogue
from antena.monitor.events.catalogue import Catalogue, make_catalogue, merge_catalogue
from antena.monitor.events.find import find_events
from antena.monitor.events.sectors import Sector

_HOURS_KEPT = 4


class Source(ABC):
    """One array. All the tabs of a viewer share it, from the server's one thread."""

    name: str
    geometry: ArrayGeometry
    plans: list[BandPlan]
    review: Review
    hours_ns: list[int]  # the starts of the hours that hold data
    extent_ns: tuple[int, int]
    sectors: Sequence[Sector] = ()
    unit: str | None = None  # of the samples, where they are not those of the files
    unsearched = ""  # ends a sentence that says that there are no more events
    is_live = is_stored = False
    updates = 0  # how often it has taken in newer results
    _reviewed: tuple[tuple[int, int], Catalogue, Catalogue] | None = None

    @abstractmethod
    def array(self, start_ns: int, end_ns: int) -> SeismicArray:
        """The waveforms of that time, with the channels dropped or flipped as they were in the analysis."""

    @abstractmethod
    def windows(self, band: Band, start_ns: int, end_ns: int) -> pd.DataFrame:
        """The slowness rows of one band whose centres are in that time."""

    @abstractmethod
    def automatic(self) -> Catalogue:
        """The catalogue without edits: the same object for as long as it has not changed."""

    @abstractmethod
    def export(self) -> Path:
        """Write the catalogue with its edits, and say in which folder."""

    @property
    def central_name(self) -> str:
        return self.geometry.names[np.hypot(self.geometry.east_km, self.geometry.north_km).argmin()]

    @property
    def revision(self) -> tuple[Any, ...]:
        """Changes with every edit, and with newer results."""
        return self.review.stamp, self.updates

    def follow(self) -> bool:
        """Take in what a run has stored since. False if that has other bands or stations than the page."""
        return True

    def poll(self) -> str:
        """Take in new data, and say what is wrong with them."""
        return ""

    def hours_between(self, start_ns: int, end_ns: int) -> list[int]:
        return [hour_ns for hour_ns in self.hours_ns if start_ns - NS_PER_HOUR < hour_ns < end_ns]

    def edits(self) -> list[Edit]:
        return self.review.edits()

    def catalogue(self) -> Catalogue:
        """With everyone's edits, and with the rejected events still in."""
        stamp, automatic = self.review.stamp, self.automatic()
        if not self._reviewed or self._reviewed[0] != stamp or self._reviewed[1] is not automatic:
            reviewed = apply_review(automatic, self.edits(), self.sectors, keep_rejected=True)
            self._reviewed = stamp, automatic, reviewed
        return self._reviewed[2]

    def _export_beside_review(self) -> Path:
        folder = self.review.path.with_name(f"{review_title(self.review.path)}-catalogue")
        write_catalogue(folder, apply_review(self.automatic(), self.edits(), self.sectors))
        return folder


class WaveformSource(Source):
    """Waveforms with no stored results: an hour is checked, measured and searched when it is first shown."""

    unsearched = " in the hours seen so far"

    def __init__(self, array: SeismicArray, review: Review) -> None:
        self.name, self.geometry, self.review = "", array.geometry, review
        self.plans = plan_bands(array)
        self.hours_ns = hours_between(array.recording, None, None)
        self.extent_ns = array.recording.start_ns, array.recording.end_ns
        self._array = array
        self._events: dict[int, Catalogue] = {}
        self._automatic = merge_catalogue(make_catalogue([], []))
        self._hour = lru_cache(_HOURS_KEPT)(self._measure_hour)

    def array(self, start_ns: int, end_ns: int) -> SeismicArray:
        return self._array.at(start_ns, end_ns).with_edits(
            edit for hour_ns in self.hours_between(start_ns, end_ns) for edit in self._hour(hour_ns)[0].edits
        )

    def windows(self, band: Band, start_ns: int, end_ns: int) -> pd.DataFrame:
        parts = [self._hour(hour_ns)[1] for hour_ns in self.hours_between(start_ns, end_ns)]
        return rows_between(parts, band, start_ns, end_ns)

    def automatic(self) -> Catalogue:
        return self._automatic

    def edits(self) -> list[Edit]:
        """Only those of the hours seen so far: the others' events are not known yet."""
        return [edit for edit in super().edits() if hour_of(edit.time_ns) in self._events]

    def export(self) -> Path:
        edited = {hour_of(edit.time_ns) for edit in super().edits()}
        for hour_ns in edited.intersection(self.hours_ns).difference(self._events):
            self._hour(hour_ns)
        return self._export_beside_review()

    def _measure_hour(self, hour_ns: int) -> tuple[SeismicArray, pd.DataFrame]:
        span: dict[str, Any] = {"start_ns": hour_ns, "end_ns": hour_ns + NS_PER_HOUR}
        array, made = screen_array(self._array, **span)
        warn_of_edits(made)
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "no window could be measured", AntenaWarning
            )  # the page shows it
            rows = measure_slowness(array, **span)
            if hour_ns not in self._events:
                self._events[hour_ns] = find_events(array, **span, slowness=rows, merge=False)
                tables = zip(*self._events.values(), strict=True)
                self._automatic = merge_catalogue(
                    Catalogue(*(pd.concat(t, ignore_index=True) for t in tables))
                )
        return array, rows


def review_title(path: Path) -> str:
    return path.stem.removesuffix(".review")


def hour_of(time_ns: int) -> int:
    return time_ns // NS_PER_HOUR * NS_PER_HOUR


def rows_between(parts: Sequence[pd.DataFrame], band: Band, start_ns: int, end_ns: int) -> pd.DataFrame:
    """One band's rows out of consecutive slowness tables, each in order of time."""
    cut = [
        rows_in_band(part.iloc[slice(*from_time_column(part["time"]).searchsorted([start_ns, end_ns]))], band)
        for part in parts
        if len(part)
    ]
    if cut:
        return pd.concat(cut, ignore_index=True)
    return make_catalogue([], []).phases.assign(ambiguous=False, at_limit=False, stations=0, window_s=1.0)
