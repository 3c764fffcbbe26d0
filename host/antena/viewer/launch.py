"""Starting a viewer on a campaign, on plain waveforms or on a live stream."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import pandas as pd
from obspy import Inventory, Stream

from antena.array.elements import SeismicArray, select_array
from antena.array.health.screen import likely_band
from antena.array.search.plan import DEFAULT_STEP_FRACTION
from antena.array.search.settings import SearchSettings
from antena.array.slowness import with_search
from antena.campaign.paths import NOW_NAME, WATCH_NAME
from antena.campaign.review import Review
from antena.campaign.sources.located import export_sources, relocated, reviewed_sources, sources_state
from antena.campaign.store import Store, open_store
from antena.core.recording import Recording
from antena.core.values import Station
from antena.formats.results.array_results import read_epicentres
from antena.formats.text.encoding import FilePath
from antena.locate.arrays.associate import Epicentre
from antena.logger.link.live import LiveStream
from antena.logger.link.readout import DEFAULT_BAND
from antena.viewer.live import LiveSource
from antena.viewer.server import LOOPBACK, Viewer
from antena.viewer.session import Subject
from antena.viewer.sources import Source, WaveformSource, review_title
from antena.viewer.stored import StoredSource


def view_campaign(
    campaign: FilePath, *, locations: Sequence[FilePath] = (), host: str = LOOPBACK, port: int | None = None
) -> Viewer:
    """Serve the results of a campaign to the browser.

    Parameters
    ----------
    campaign
        Its file, its folder or its store.
    locations
        CSV tables of any locator, for the map.
    host
        The address to listen on. 0.0.0.0 lets the whole network see and edit.
    port
        By default 5006, if that is free; 0 takes any.

    Returns
    -------
    The running viewer. Its ``url`` is the address to open.
    """
    store, opened, table = open_store(campaign), dict[str | None, Source](), None

    def sources() -> list[Source]:
        latest = Store(store.folder)
        for name in latest.arrays or [None]:
            if name not in opened or not opened[name].follow():
                opened[name] = StoredSource(latest.array(name))
        return [opened[name] for name in latest.arrays]

    @lru_cache(1)
    def located(_: object) -> pd.DataFrame:
        nonlocal table
        table = (
            reviewed_sources(Store(store.folder)) if table is None else relocated(Store(store.folder), table)
        )
        return table

    subject = Subject(
        store.name,
        sources,
        _read_locations(locations),
        lambda: located(sources_state(Store(store.folder))),
        lambda: export_sources(Store(store.folder)),
        store.figures.relief,
        store.folder / WATCH_NAME / NOW_NAME,
    )
    return _start(subject, host, port)


def view_waveforms(
    waveforms: Stream | Recording | SeismicArray,
    stations: Sequence[Station] | Inventory | None = None,
    *,
    review: FilePath,
    bands: Sequence[tuple[float, float]] = (),
    window_s: float | Sequence[float] | None = None,
    step_fraction: float = DEFAULT_STEP_FRACTION,
    max_slowness_s_km: float | None = None,
    surface_velocity_km_s: float | None = None,
    check_health: bool = True,
    locations: Sequence[FilePath] = (),
    host: str = LOOPBACK,
    port: int | None = None,
) -> Viewer:
    """Serve waveforms to the browser, and analyse each hour when it is first shown.

    Parameters
    ----------
    waveforms
        An ObsPy stream, a `Recording`, or an array that is ready.
    stations
        The coordinates. By default those that came with the waveforms.
    review
        The file that edits go into.
    bands, window_s, step_fraction, max_slowness_s_km, surface_velocity_km_s
        As in `antena.array.measure_slowness`. Without any band, the most coherent of three is taken.
    check_health
        Leave bad channels out of their bad hours.
    locations
        CSV tables of any locator, for the map.
    host
        The address to listen on. 0.0.0.0 lets the whole network see and edit.
    port
        By default 5006, if that is free; 0 takes any.

    Returns
    -------
    The running viewer. Its ``url`` is the address to open.
    """
    search = (bands, window_s, step_fraction, max_slowness_s_km, surface_velocity_km_s)
    array = with_search(select_array(waveforms, stations), *search)
    if not len(array.search.bands):
        array = with_search(array, [likely_band(array)])
    source = WaveformSource(replace(array, is_screened=array.is_screened or not check_health), Review(review))
    source.array(source.extent_ns[0], source.extent_ns[0] + 1)  # so that the first hour is ready for the page
    return _start(
        Subject(review_title(Path(review)), lambda: [source], _read_locations(locations)), host, port
    )


def view_live(
    live: LiveStream,
    stations: Sequence[Station] | None = None,
    *,
    review: FilePath,
    bands: Sequence[tuple[float, float]] = (),
    window_s: float | Sequence[float] | None = None,
    step_fraction: float = DEFAULT_STEP_FRACTION,
    max_slowness_s_km: float | None = None,
    surface_velocity_km_s: float | None = None,
    host: str = LOOPBACK,
    port: int | None = None,
) -> Viewer:
    """Serve the last ten minutes of the loggers' stream to the browser.

    Parameters
    ----------
    live
        The open stream.
    stations
        The coordinates. By default those in the loggers' settings.
    review
        The file that edits go into.
    bands, window_s, step_fraction, max_slowness_s_km, surface_velocity_km_s
        As in `antena.array.SearchSettings`. The band is by default 2 to 8 Hz.
    host
        The address to listen on. 0.0.0.0 lets the whole network see and edit.
    port
        By default 5006, if that is free; 0 takes any.

    Returns
    -------
    The running viewer. Its ``url`` is the address to open.
    """
    search = (window_s, step_fraction, max_slowness_s_km, surface_velocity_km_s)
    source = LiveSource(
        live, list(stations or ()), SearchSettings(bands or [DEFAULT_BAND], *search), Review(review)
    )
    return _start(Subject("Live stream", lambda: [source]), host, port)


def _read_locations(paths: Sequence[FilePath]) -> list[Epicentre]:
    return [epicentre for path in paths for epicentre in read_epicentres(path)]


def _start(subject: Subject, host: str, port: int | None) -> Viewer:
    before = {source.name: source.review.edits() for source in subject.sources()}

    def export_edited() -> None:
        edited = [s for s in subject.sources() if s.review.edits() != before.get(s.name, [])]
        for source in edited:
            source.export()
        if edited:
            subject.export_located()

    return Viewer(subject, host, port, export_edited)
