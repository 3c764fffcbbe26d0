"""One hour of one array: the unit of work, whether on this machine or on a cluster.

A worker writes nothing. It hands the files' bytes to the run that holds the store's lock, so a worker that
outlives its run can do no harm.
"""

import hashlib
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from obspy import Stream

from antena import __version__
from antena.array.elements import ChannelEdit, SeismicArray
from antena.array.health.check import check_health, overall_band
from antena.array.search.plan import BandPlan
from antena.array.search.tile import TileSearcher
from antena.array.slowness import plan_bands, search_piece
from antena.array.wavefield.measure import measure_wavefield
from antena.campaign import parquet
from antena.campaign.paths import (
    ESSENTIAL_TABLES,
    HOURLY_TABLES,
    MATCHES,
    ArrayLayout,
    digest,
    hourly_series,
    slowness_series,
)
from antena.campaign.preparation import edits_between, prepared, rsam_reach_ns, search_reach_ns
from antena.campaign.settings import Analysis
from antena.campaign.summaries import direction_density, summarise_hour
from antena.core.channels import channel_batches, preloaded
from antena.core.errors import AntenaError, InputError, collected_warnings
from antena.core.recording import Recording, matches
from antena.core.time import NS_PER_HOUR, from_time_column, seconds_to_ns, to_time_column
from antena.formats.stations.find import read_metadata
from antena.locate.arrays.curved_fronts import locate_curved_fronts
from antena.monitor.amplitude.episodes import slowness_histograms
from antena.monitor.amplitude.rsam import rsam_in_units
from antena.monitor.events.catalogue import Catalogue, make_catalogue
from antena.monitor.events.find import find_events, reach_ns
from antena.monitor.families.matching import match_families

# An hour with no rows in one of these gets no file: they are quick to find empty again.
_OFTEN_EMPTY = {hourly_series(table) for table in HOURLY_TABLES if table not in ESSENTIAL_TABLES}


@dataclass(frozen=True, eq=False)
class Piece:
    """The array's recording holds the hour and its surroundings, and ``settings`` the hour's own exclusions.

    ``channels`` are those of the whole campaign, and ``extent_ns`` the part of the hour that lies within it.
    """

    layout: ArrayLayout
    hour_ns: int
    array: SeismicArray
    settings: Analysis
    responses: Path | None
    channels: tuple[str, ...]
    extent_ns: tuple[int, int]
    gains: str  # a digest of the responses that hold in this hour; empty if none is known
    antena_version: str = __version__
    templates: pd.DataFrame | None = None  # with these, the piece only looks for their matches

    @property
    def reach_ns(self) -> tuple[int, int]:
        return self.array.recording.start_ns, self.array.recording.end_ns


@dataclass
class Outcome:
    """The new files by series, with no bytes for one to remove. ``damage`` tells of unreadable samples."""

    files: dict[str, bytes] = field(default_factory=dict)
    damage: list[str] = field(default_factory=list)
    failure: str | None = None


def do_piece(piece: Piece) -> Outcome:
    """Compute those of the hour's tables that the store lacks, or holds from other samples or settings."""
    try:
        if piece.antena_version != __version__:
            raise AntenaError(f"a worker has antena {__version__}, and this run has {piece.antena_version}")
        with collected_warnings() as damage:
            hour = _Hour(piece)
            hour.read_all()
        with collected_warnings():  # these are about the settings, and the run has given them once already
            hour.refresh()
        return Outcome(hour.files, damage)
    except (AntenaError, OSError) as error:
        return Outcome(failure=str(error))
    except Exception as error:  # whatever one hour's data provoke, the other hours go on
        return Outcome(failure=f"{type(error).__name__}: {error}")


class _Loaded(Recording):
    """Samples read once for all the analyses, which see the channels and ends of the whole campaign."""

    def __init__(self, source: Recording, piece: Piece, ids: Collection[str]) -> None:
        self.spans, self.holds_counts, self._piece = source.spans, source.holds_counts, piece
        self._held = preloaded(source, ids, *piece.reach_ns)

    def read(self, start_ns: int, end_ns: int, ids: Collection[str] | None = None) -> Stream:
        return self._held.read(start_ns, end_ns, ids)

    @property
    def ids(self) -> list[str]:
        return list(self._piece.channels)

    @property
    def start_ns(self) -> int:
        return self._piece.extent_ns[0]

    @property
    def end_ns(self) -> int:
        return self._piece.extent_ns[1]


class _Hour:
    def __init__(self, piece: Piece) -> None:
        self.files: dict[str, bytes] = {}
        self._piece, self._settings = piece, piece.settings
        self._range: dict[str, Any] = {"start_ns": piece.hour_ns, "end_ns": piece.hour_ns + NS_PER_HOUR}
        self._raw = _Loaded(piece.array.recording, piece, piece.channels)
        ready = prepared(piece.array, self._raw, piece.settings, piece.responses)
        ready = ready if ready is self._raw else _Loaded(ready, piece, piece.array.ids)
        self._array = replace(piece.array, recording=ready)
        self._samples_digest = cache(_samples_digest)

    def read_all(self) -> None:
        """So that damage shows now, even where the samples are too many to be held."""
        self._digest(self._raw, self._piece.channels, rsam_reach_ns(self._settings))

    def refresh(self) -> None:
        health = self._health()
        self._array = self._array.with_edits(edits_between(self._settings, health, **self._range))
        plans = plan_bands(self._array)
        if self._piece.templates is not None:
            self._matches(self._piece.templates, plans)
            return
        self._rsam()
        searches = [self._search_inputs(plan) for plan in plans]
        slowness = pd.concat(map(self._slowness, plans, searches), ignore_index=True)
        self._catalogue(slowness, plans, searches)
        self._wavefield(plans)
        for name, make in {
            "histograms": lambda: slowness_histograms(slowness),
            "density": lambda: direction_density(slowness, plans, self._piece.hour_ns),
            "hours": lambda: summarise_hour(slowness, self._array, self._piece.hour_ns),
        }.items():
            self._table(hourly_series(name), {"slowness": searches}, make)

    def _table(self, series: str, inputs: dict[str, Any], make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        made_from = parquet.provenance(**inputs)
        path = self._piece.layout.part(series, self._piece.hour_ns)
        if (table := parquet.load_if_current(path, made_from)) is None:
            table = make()
            if len(table) or series not in _OFTEN_EMPTY:
                self.files[series] = parquet.encode(table, made_from)
            elif path.exists():
                self.files[series] = b""
        return table

    def _health(self) -> pd.DataFrame:
        band = overall_band(self._settings.bands)
        return self._table(
            hourly_series("health"),
            self._array_inputs(0) | {"band_hz": band},
            lambda: check_health(self._array, band=band, threads=1, **self._range),
        )

    def _rsam(self) -> None:
        settings = self._settings
        options: dict[str, Any] = {"window_s": settings.rsam_window_s, "method": settings.rsam_method}
        options["bands"] = [None, *settings.bands]
        drops = [edit for edit in settings.exclusions if edit.action == "drop"]
        inputs = options | {"channels": self._piece.channels, "extent_ns": self._piece.extent_ns}
        inputs["samples"] = self._digest(self._raw, self._piece.channels, rsam_reach_ns(settings))
        inputs["edits"] = _effects(drops)

        @cache
        def in_counts_and_velocity() -> list[pd.DataFrame]:
            window_s, gains, path = settings.rsam_window_s, self._piece.gains, self._piece.responses
            measure = partial(rsam_in_units, self._raw, step_s=window_s, threads=1, **options, **self._range)
            with suppress(InputError):  # a pressure sensor, for one
                if gains and path:
                    return [
                        _without(table, drops) for table in measure([None, read_metadata(path).responses])
                    ]
            counts = _without(measure([None])[0], drops)
            return [counts, counts[:0]]

        self._table(hourly_series("rsam"), inputs, lambda: in_counts_and_velocity()[0])
        self._table(
            hourly_series("velocity"),
            inputs | {"gains": self._piece.gains},
            lambda: in_counts_and_velocity()[1] if self._piece.gains else pd.DataFrame(),
        )

    def _wavefield(self, plans: list[BandPlan]) -> None:
        settings, band = self._settings, overall_band(self._settings.bands)
        inputs = self._array_inputs(max(map(search_reach_ns, plans))) | {"edits": _effects(self._array.edits)}
        inputs |= {"band_hz": band, "window_s": settings.wavefield_window_s}
        inputs["search"] = settings.max_slowness_s_km, settings.surface_velocity_km_s

        def measure() -> pd.DataFrame:
            if window_s := settings.wavefield_window_s:
                return measure_wavefield(self._array, band=band, window_s=window_s, threads=1, **self._range)
            return pd.DataFrame({"time": to_time_column([])})

        self._table(hourly_series("wavefield"), inputs, measure)

    def _slowness(self, plan: BandPlan, inputs: dict[str, Any]) -> pd.DataFrame:
        return self._table(
            slowness_series(plan.band),
            inputs,
            lambda: search_piece(self._array, [plan], [TileSearcher(self._array, plan)], **self._range),
        )

    def _catalogue(self, slowness: pd.DataFrame, plans: list[BandPlan], searches: list[Any]) -> None:
        settings = self._settings

        @cache
        def catalogue() -> Catalogue:
            if slowness.empty:
                return make_catalogue([], [])
            return find_events(
                self._array,
                sectors=settings.sectors,
                rules=settings.rules,
                edits=(),
                slowness=slowness,
                merge=False,
                threads=1,
                **self._range,
            )

        inputs = {"slowness": searches, "sectors": settings.sectors, "rules": asdict(settings.rules)}
        inputs["samples"] = self._array_inputs(reach_ns(plans, settings.rules))["samples"]
        events = self._table(hourly_series("events"), inputs, lambda: catalogue().events)
        phases = self._table(hourly_series("phases"), inputs, lambda: catalogue().phases)
        self._table(
            hourly_series("fronts"),
            inputs | {"near_field": settings.near_field},
            lambda: locate_curved_fronts(self._array, events if settings.near_field else events[:0], phases),
        )

    def _matches(self, templates: pd.DataFrame, plans: list[BandPlan]) -> None:
        rules = self._settings.rules
        inputs = {"slowness": list(map(self._search_inputs, plans)), "rules": asdict(rules)}
        inputs |= self._array_inputs(reach_ns(plans, rules)) | {"templates": templates_digest(templates)}
        self._table(
            MATCHES, inputs, lambda: match_families(self._array, templates, self._piece.hour_ns, rules)
        )

    def _search_inputs(self, plan: BandPlan) -> dict[str, Any]:
        """The edits stand here, not the health check behind them, so a new band leaves the others alone."""
        return self._array_inputs(search_reach_ns(plan)) | {
            "band_hz": plan.band,
            "window_s": plan.window_s,
            "step_ns": plan.step_ns,
            "max_slowness_s_km": plan.search.max_slowness,
            "surface_velocity_km_s": self._settings.surface_velocity_km_s,
            "edits": _effects(self._array.edits),
        }

    def _array_inputs(self, margin_ns: int) -> dict[str, Any]:
        samples = self._digest(self._array.recording, self._array.ids, margin_ns)
        start_ns, end_ns = self._range.values()
        return {
            "elements": element_digest(self._array, start_ns - margin_ns, end_ns + margin_ns),
            "samples": samples,
        }

    def _digest(self, recording: Recording, ids: Sequence[str], margin_ns: int) -> str:
        """Of the samples themselves: a day's file that grows, or is copied, spoils none of its old hours."""
        start_ns, end_ns = self._range.values()
        # In three parts, so that the hour itself is hashed once for all margins.
        edges_ns = (start_ns - margin_ns, start_ns, end_ns, end_ns + margin_ns)
        return digest(
            [self._samples_digest(recording, tuple(sorted(ids)), *span) for span in pairwise(edges_ns)]
        )


def templates_digest(templates: pd.DataFrame) -> str:
    return digest(templates.to_json(date_format="iso"))


def element_digest(array: SeismicArray, start_ns: int, end_ns: int) -> str:
    """To the micrometre, so that another machine's rounding does not pass for a moved station."""
    places = [
        (first_ns, np.rint(1e9 * np.array([at.east_km, at.north_km, at.up_km])).astype(np.int64).tolist())
        for first_ns, at in ((first_ns, part.geometry) for first_ns, _, part in array.split(start_ns, end_ns))
    ]
    return digest(array.ids, array.rate_hz, places)


def _samples_digest(recording: Recording, ids: Sequence[str], start_ns: int, end_ns: int) -> str:
    hasher = hashlib.sha256()
    for batch in channel_batches(recording, ids, start_ns, end_ns) if start_ns < end_ns else ():
        for trace in recording.read(start_ns, end_ns, batch):
            stats = trace.stats
            hasher.update(
                f"{trace.id} {stats.starttime.ns} {stats.sampling_rate} {trace.data.dtype}".encode()
            )
            hasher.update(np.ascontiguousarray(trace.data).data)
    return hasher.hexdigest()[:32]


def _effects(edits: Sequence[ChannelEdit]) -> list[Any]:
    return sorted({(edit.channel, edit.start_ns, edit.end_ns, edit.action) for edit in edits})


def _without(rsam: pd.DataFrame, drops: Sequence[ChannelEdit]) -> pd.DataFrame:
    """Blank the windows that an exclusion touches."""
    starts_ns = from_time_column(rsam["time"])
    for edit in drops:
        touched = (starts_ns < edit.end_ns) & (
            starts_ns + seconds_to_ns(rsam["window_s"].max()) > edit.start_ns
        )
        named = [matches(channel_id, edit.channel) for channel_id in rsam["id"]]
        rsam.loc[touched & named, ["rsam", "coverage", "clipped"]] = [np.nan, 0.0, 0]
    return rsam
