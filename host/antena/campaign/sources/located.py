"""The store's table of sources, kept in step with the catalogues and their reviews."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from antena import __version__
from antena.campaign import parquet
from antena.campaign.paths import SourcesLayout, digest, read_json, stamp, write_json
from antena.campaign.review import review_of, reviewed_with_rejected
from antena.campaign.sources.tracks import tremor_tracks
from antena.campaign.store import ArrayResults, Store
from antena.core.errors import AntenaError, collected_warnings
from antena.core.parallel import Progress
from antena.core.time import from_time_column
from antena.formats.output import together
from antena.formats.picks.velocity_models import read_velocity_model
from antena.formats.results.sources import write_sources
from antena.locate.arrays.pairing import ArrayEvents
from antena.locate.arrays.sources import locate_sources, source_rows, source_table
from antena.monitor.events.catalogue import Catalogue


def reviewed_sources(store: Store, *, progress: Progress | None = None) -> pd.DataFrame:
    """Locate a campaign's events, as its reviews stand now. Only what has changed is located again.

    Parameters
    ----------
    store
        The campaign's results, from `open_store`.
    progress
        Called with the work done and the total.

    Returns
    -------
    The table of `antena.locate.locate_sources`. Tremor that two arrays saw adds a row for every five minutes,
    with the method ``track``.
    """
    layout, earlier = SourcesLayout(store.folder), None
    with suppress(AntenaError):
        earlier = parquet.load_if_current(layout.table, parquet.provenance())
    if earlier is not None and read_json(layout.ledger).get("table") == sources_state(store):
        return earlier
    return relocated(store, earlier, progress)


def relocated(store: Store, earlier: pd.DataFrame | None, progress: Progress | None = None) -> pd.DataFrame:
    """The sources as they are now. Those of ``earlier`` whose events have not changed are kept."""
    settings = store.locating
    model = read_velocity_model(settings.model) if settings.model else None
    with collected_warnings():  # the arrays' own exports give these
        catalogues = {results: reviewed_with_rejected(results) for results in map(store.array, store.arrays)}
    arrays = [array for pair in catalogues.items() for array in _by_place(*pair)]
    events = locate_sources(
        arrays, model=model, bias_deg=settings.bias_deg, earlier=earlier, progress=progress
    )
    tracks = tremor_tracks(catalogues, settings.bias_deg, source_rows(earlier))
    return source_table([*source_rows(events), *tracks])


def export_sources(store: Store, *, progress: Progress | None = None) -> pd.DataFrame:
    """Write a campaign's located events into the store's folder ``sources``, as CSV, QuakeML and KML.

    Parameters
    ----------
    store
        The campaign's results, from `open_store`.
    progress
        Called with the work done and the total.

    Returns
    -------
    The table that was written, as `reviewed_sources` gives it.
    """
    layout, inputs = (
        SourcesLayout(store.folder),
        _inputs(store),
    )  # first, as the viewer may save an edit meanwhile
    sources = reviewed_sources(store, progress=progress)
    with together():
        parquet.save(layout.table, parquet.encode(sources, parquet.provenance()))
        write_sources(layout.folder, sources, store.name)
    write_json(layout.ledger, read_json(layout.ledger) | {"table": digest(inputs, stamp(layout.table))})
    return sources


def sources_state(store: Store) -> str:
    """Changes whenever the table may have to."""
    return digest(_inputs(store), stamp(SourcesLayout(store.folder).table))


def _inputs(store: Store) -> list[Any]:
    settings, inputs = store.locating, []
    for results in map(store.array, store.arrays):
        tables = map(results.layout.gathered, ("events", "phases", "fronts"))
        inputs += [results.name, review_of(results).stamp, *map(stamp, (results.layout.description, *tables))]
        inputs += [recent] if (recent := stamp(results.layout.recent)) else []
    return [
        __version__,
        settings.bias_deg,
        settings.model and (settings.model.name, stamp(settings.model)),
        inputs,
    ]


def _by_place(results: ArrayResults, catalogue: Catalogue) -> Iterator[ArrayEvents]:
    """An array that moved is another array for each period."""
    times_ns, fronts = from_time_column(catalogue.events["time"]), results.fronts()
    for period in results.periods if results.geometry.frame else ():
        events = catalogue.events[(period.start_ns <= times_ns) & (times_ns < period.end_ns)]
        elevation_m = float(np.mean([station.elevation_m for station in period.stations if station]))
        yield ArrayEvents(
            results.name, *period.geometry.centre, events, elevation_m, catalogue.phases, fronts
        )
