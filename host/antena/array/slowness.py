"""The back azimuth and slowness of whatever crosses an array, window by window.

The method is zero-lag cross-correlation (Frankel et al. 1991; Almendros et al. 1999).
"""

import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from obspy import Inventory, Stream

from antena.array.elements import SeismicArray, select_array
from antena.array.filters import settling_s
from antena.array.search.plan import (
    DEFAULT_MAX_SLOWNESS_S_KM,
    DEFAULT_STEP_FRACTION,
    BandPlan,
)
from antena.array.search.tile import FIELDS, TileSearcher
from antena.array.windows import STRONG_CORRELATION, is_coherent
from antena.core.channels import affordable_threads, fits_in_memory
from antena.core.errors import warn
from antena.core.parallel import Progress, map_in_order
from antena.core.recording import Recording
from antena.core.time import NS_PER_HOUR, NS_PER_S, from_time_column, seconds_to_ns, to_time_column
from antena.core.values import Station

_PIECE_SAMPLES = 4_000_000  # of all elements together: what one thread holds at a time
_COLUMN_TYPES = {"stations": np.int16, "ambiguous": bool, "at_limit": bool}
_APART_WINDOWS = 2
_NOTABLE_RELIEF = 0.05  # of the aperture


def measure_slowness(
    waveforms: Stream | Recording | SeismicArray,
    stations: Sequence[Station] | Inventory | None = None,
    *,
    bands: Sequence[tuple[float, float]] = (),
    window_s: float | Sequence[float] | None = None,
    step_fraction: float = DEFAULT_STEP_FRACTION,
    max_slowness_s_km: float | None = None,
    surface_velocity_km_s: float | None = None,
    start_ns: int | None = None,
    end_ns: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Measure back azimuth and slowness in sliding windows.

    The method is zero-lag cross-correlation (Frankel et al. 1991; Almendros et al. 1999).

    Parameters
    ----------
    waveforms
        An ObsPy stream, a `Recording`, or an array that is ready. Every channel is used, unless the
        array has edits.
    stations
        The coordinates. By default those that came with the waveforms.
    bands, window_s, step_fraction, max_slowness_s_km, surface_velocity_km_s
        As in `SearchSettings`. One that is left at its default takes the array's setting.
    start_ns, end_ns
        Select the windows by their centres.
    threads
        How many to use. By default one for each core.
    progress
        Called with the work done and the total.

    Returns
    -------
    A row for each window and band, in order of time: ``time`` (its centre), ``band_low_hz``,
    ``band_high_hz``, ``back_azimuth_deg`` and ``slowness_s_km`` with their 95 % half-widths
    ``back_azimuth_error_deg`` and ``slowness_error_s_km``, ``correlation`` (0 to 1), ``amplitude`` (rms
    of the beam), ``stations`` (how many), ``ambiguous`` (another peak is nearly as high), ``at_limit``
    (on the edge of the search) and ``window_s``.
    """
    search = (bands, window_s, step_fraction, max_slowness_s_km, surface_velocity_km_s)
    array = with_search(select_array(waveforms, stations), *search)
    parts = iter_slowness(array, start_ns=start_ns, end_ns=end_ns, threads=threads, progress=progress)
    return pd.concat(parts, ignore_index=True)


def iter_slowness(
    waveforms: Stream | Recording | SeismicArray,
    stations: Sequence[Station] | Inventory | None = None,
    *,
    bands: Sequence[tuple[float, float]] = (),
    window_s: float | Sequence[float] | None = None,
    step_fraction: float = DEFAULT_STEP_FRACTION,
    max_slowness_s_km: float | None = None,
    surface_velocity_km_s: float | None = None,
    start_ns: int | None = None,
    end_ns: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Iterator[pd.DataFrame]:
    """Measure as `measure_slowness` does, a part at a time, so that any length fits in memory.

    Parameters
    ----------
    waveforms
        An ObsPy stream, a `Recording`, or an array that is ready. Every channel is used, unless the
        array has edits.
    stations
        The coordinates. By default those that came with the waveforms.
    bands, window_s, step_fraction, max_slowness_s_km, surface_velocity_km_s
        As in `SearchSettings`. One that is left at its default takes the array's setting.
    start_ns, end_ns
        Select the windows by their centres.
    threads
        How many to use. By default one for each core.
    progress
        Called with the work done and the total.

    Returns
    -------
    The table of `measure_slowness` in consecutive parts, at least one.
    """
    search = (bands, window_s, step_fraction, max_slowness_s_km, surface_velocity_km_s)
    array = with_search(select_array(waveforms, stations), *search)
    plans = plan_bands(array)
    searchers = threading.local()

    def work(piece: tuple[int, int]) -> pd.DataFrame:
        if not hasattr(searchers, "by_band"):
            searchers.by_band = [TileSearcher(array, plan) for plan in plans]
        return search_piece(array, plans, searchers.by_band, *piece)

    pieces = _pieces(array, plans[0], start_ns, end_ns)
    threads = affordable_threads(array.recording, array.ids, threads)
    return _with_warnings(map_in_order(work, pieces, threads, progress), plans)


def best_windows(slowness: pd.DataFrame, count: int = 5) -> pd.DataFrame:
    """Find the best-correlated windows that are not neighbours, unambiguous ones first.

    Parameters
    ----------
    slowness
        The table of `measure_slowness`, or the joined results of this function for its parts.
    count
        How many to give at most.

    Returns
    -------
    Those rows in order of time, with a column ``weak`` for any that does not stand out from the noise.
    """
    score = slowness["correlation"].to_numpy() + ~slowness["ambiguous"].to_numpy()
    times_ns, windows_s, chosen = from_time_column(slowness["time"]), slowness["window_s"].to_numpy(), []
    while len(chosen) < count and score.any():
        chosen.append(index := np.argmax(score))
        score[abs(times_ns - times_ns[index]) < int(_APART_WINDOWS * windows_s[index] * NS_PER_S)] = 0
    best = slowness.iloc[sorted(chosen)]
    return best if "weak" in best else best.assign(weak=best["correlation"] < clear_correlation(slowness))


def clear_correlation(rows: pd.DataFrame) -> float:
    """What stands out among these windows: halfway from noise, their lowest quartile, to 1."""
    noise = min(float(rows["correlation"].quantile(0.25)), 0.75)  # higher than that, all of it is signal
    return (noise + 1) / 2


def with_search(array: SeismicArray, *values: Any) -> SeismicArray:
    """The array, with a caller's search keywords (see `SearchSettings.updated`) over its own settings."""
    return replace(array, search=array.search.updated(*values))


def plan_bands(array: SeismicArray) -> list[BandPlan]:
    """The plans of the array's search, with a warning where a default may mislead."""
    geometry, search = array.geometry, array.search
    plans, relief_km = search.plans(geometry, array.rate_hz), np.ptp(geometry.up_km)
    if search.surface_velocity_km_s is None and relief_km > _NOTABLE_RELIEF * geometry.aperture_km:
        warn(
            f"the stations' heights differ by {relief_km * 1000:.0f} m, which biases "
            "steep waves: give the velocity under the array (`surface_velocity_km_s`) to allow for it"
        )
    for plan in plans:
        if search.max_slowness_s_km is None and plan.search.max_slowness < DEFAULT_MAX_SLOWNESS_S_KM:
            warn(
                f"at {plan.band} an array {geometry.aperture_km:.3g} km across is searched only to "
                f"{plan.search.max_slowness:g} s/km; raise `max_slowness_s_km` for slower waves"
            )
    return plans


def _pieces(
    array: SeismicArray, plan: BandPlan, start_ns: int | None, end_ns: int | None
) -> list[tuple[int, int]]:
    """Stretches of time that hold data: whole tiles of the first band, so that none of those is cut."""
    recording = array.recording
    if not (pieces := recording.pieces(_piece_ns(array, plan))):
        return []
    low = recording.start_ns if start_ns is None else max(recording.start_ns, start_ns)
    high = recording.end_ns if end_ns is None else min(recording.end_ns, end_ns)
    return [(int(max(a, low)), int(min(b, high))) for a, b in pieces if max(a, low) < min(b, high)]


def _piece_ns(array: SeismicArray, plan: BandPlan) -> int:
    tile_ns = plan.tile_windows * plan.step_ns
    longest_ns = min(_PIECE_SAMPLES / (len(array.ids) * array.rate_hz) * NS_PER_S, NS_PER_HOUR)
    return tile_ns * max(int(longest_ns // tile_ns), 1)


def search_piece(
    array: SeismicArray, plans: list[BandPlan], searchers: list[TileSearcher], start_ns: int, end_ns: int
) -> pd.DataFrame:
    """The windows of a range of time, each with the places that the elements had then."""
    tables = []
    for first_ns, last_ns, placed in array.split(start_ns, end_ns):
        own_plans, own_searchers = plans, searchers
        if placed is not array:
            by_band = {plan.band: plan for plan in array.search.plans(placed.geometry, array.rate_hz)}
            own_plans = [by_band[plan.band] for plan in plans]
            own_searchers = [TileSearcher(placed, plan) for plan in own_plans]
        cuts_ns = []
        if not fits_in_memory(array.recording, array.ids, first_ns, last_ns):
            length_ns = _piece_ns(array, plans[0])
            cuts_ns = range((first_ns // length_ns + 1) * length_ns, last_ns, length_ns)
        for limits_ns in pairwise([first_ns, *cuts_ns, last_ns]):
            tables.append(_search_range(placed, own_plans, own_searchers, *limits_ns))
    return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)


def _search_range(
    array: SeismicArray, plans: list[BandPlan], searchers: list[TileSearcher], start_ns: int, end_ns: int
) -> pd.DataFrame:
    windows = [range(-(-start_ns // plan.step_ns), -(-end_ns // plan.step_ns)) for plan in plans]
    tiles = [
        range(wanted.start // plan.tile_windows, -(-wanted.stop // plan.tile_windows))
        for plan, wanted in zip(plans, windows, strict=True)
    ]
    edges_ns = [
        tile * plan.tile_windows * plan.step_ns + side * (plan.lead_ns + _padding_ns(array, plan))
        for plan, needed in zip(plans, tiles, strict=True)
        for side, tile in ((-1, needed.start), (1, needed.stop))
    ]
    traces = array.recording.read(min(edges_ns), max(edges_ns), array.ids)
    results = []
    for plan, searcher, wanted, needed in zip(plans, searchers, windows, tiles, strict=True):
        size = plan.tile_windows
        for tile in needed:
            first, last = max(wanted.start - tile * size, 0), min(wanted.stop - tile * size, size)
            results.append(searcher.search(traces, tile, first, last))
    times_ns = [np.arange(w.start, w.stop) * plan.step_ns for plan, w in zip(plans, windows, strict=True)]
    return _table(plans, times_ns, np.hstack([np.zeros((len(FIELDS), 0), np.float32), *results]))


def _padding_ns(array: SeismicArray, plan: BandPlan) -> int:
    return seconds_to_ns(settling_s(plan.band) + 4 / min(array.rate_hz, plan.rate_hz))


def _table(plans: list[BandPlan], times_ns: list[np.ndarray], fields: np.ndarray) -> pd.DataFrame:
    """The measured windows of all bands, in order of time."""
    time_ns = np.concatenate(times_ns)
    rows = np.flatnonzero(fields[FIELDS.index("stations")])
    rows = rows[np.argsort(time_ns[rows], kind="stable")]
    band = np.repeat(np.arange(len(plans)), [len(times) for times in times_ns])[rows]
    return pd.DataFrame(
        {
            "time": to_time_column(time_ns[rows]),
            "band_low_hz": np.array([plan.band.low_hz for plan in plans])[band],
            "band_high_hz": np.array([plan.band.high_hz for plan in plans])[band],
            **{
                name: values[rows].astype(_COLUMN_TYPES.get(name, np.float32), copy=False)
                for name, values in zip(FIELDS, fields, strict=True)
            },
            "window_s": np.array([float(plan.window_s) for plan in plans])[band],
        },
        copy=False,
    )


def _with_warnings(parts: Iterable[pd.DataFrame], plans: list[BandPlan]) -> Iterator[pd.DataFrame]:
    rows = clear = clear_at_limit = 0
    for part in parts:
        if len(part):
            is_clear = is_coherent(part, STRONG_CORRELATION).to_numpy()
            rows, clear = rows + len(part), clear + is_clear.sum()
            clear_at_limit += (is_clear & part["at_limit"].to_numpy()).sum()
            yield part
    if not rows:
        warn(
            "no window could be measured: each needs three live elements, not on one line, with data for "
            f"{min(2 * (p.lead_ns / NS_PER_S + 1 / p.band.low_hz) for p in plans):.3g} s around it"
        )
        yield _table(plans, [np.zeros(0, np.int64)] * len(plans), np.zeros((len(FIELDS), 0), np.float32))
    if clear_at_limit > max(0.1 * clear, 4):
        warn(
            f"{clear_at_limit} well-correlated windows lie on the edge of the search (column at_limit), so "
            "their wave is probably slower: raise `max_slowness_s_km`"
        )
