"""An array of a campaign, read from its store."""

from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from antena.array.elements import SeismicArray
from antena.campaign.export import export_catalogue
from antena.campaign.paths import ArrayLayout, read_manifest, stamp
from antena.campaign.results import ArrayResults
from antena.campaign.review import review_of
from antena.core.time import NS_PER_HOUR, from_time_column
from antena.core.values import Band
from antena.monitor.events.catalogue import Catalogue
from antena.viewer.sources import Source, hour_of, rows_between
from antena.viewer.summaries import Summaries


class StoredSource(Source):
    """Only the hours that are looked at are read."""

    is_stored = True

    def __init__(self, results: ArrayResults) -> None:
        self.name, self.review, self.geometry = results.name, review_of(results), results.geometry
        self.unit = "m/s" if results.settings.equalise else None
        self.plans = results.settings.search.plans(self.geometry)
        self._stamps = _stamps(results.layout)
        self._load(results)

    @property
    def summaries(self) -> Summaries:
        return self._summaries()

    def follow(self) -> bool:
        layout = self.results.layout
        if (stamps := _stamps(layout)) == self._stamps or not read_manifest(layout.store).get("finished"):
            return True
        if _frame(results := ArrayResults(layout)) != _frame(self.results):
            return False
        self._load(results)
        self._stamps, self.updates = stamps, self.updates + 1
        return True

    def array(self, start_ns: int, end_ns: int) -> SeismicArray:
        return self._array(hour_of(start_ns), hour_of(end_ns - 1) + NS_PER_HOUR).at(start_ns, end_ns)

    def windows(self, band: Band, start_ns: int, end_ns: int) -> pd.DataFrame:
        parts = [self._hour(hour_ns, band) for hour_ns in self.hours_between(start_ns, end_ns)]
        return rows_between(parts, band, start_ns, end_ns)

    def automatic(self) -> Catalogue:
        return self._automatic

    def export(self) -> Path:
        export_catalogue(self.results)
        return self.results.layout.catalogue

    def _load(self, results: ArrayResults) -> None:
        hours, self._automatic, self.families = (
            results.hours(),
            results.catalogue(learnt=True),
            results.families(),
        )
        self.results, self.sectors = results, results.settings.sectors
        self.hours_ns = from_time_column(hours["time"]).tolist()
        self.extent_ns = results.start_ns, results.end_ns
        self._summaries = cache(lambda: Summaries(results))
        self._array = lru_cache(8)(results.seismic_array)
        self._hour = lru_cache(8)(lambda ns, band: results.slowness(ns, ns + NS_PER_HOUR, band=band))


def _stamps(layout: ArrayLayout) -> list[Any]:
    tables = map(layout.gathered, ("events", "learnt"))
    return [stamp(path) for path in (layout.description, layout.recent, *tables)]


def _frame(results: ArrayResults) -> tuple[Any, ...]:
    """What a page's controls and axes are built from."""
    return results.ids, results.stations, results.settings.search, results.settings.equalise
