"""The sources that cross an array at once, in each window and sub-band."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from obspy import Inventory, Stream
from scipy.fft import next_fast_len

from antena.array.elements import SeismicArray, select_array
from antena.array.geometry import ArrayGeometry
from antena.array.search.plan import check_search
from antena.array.wavefield.doubts import compared, in_polar_form
from antena.array.wavefield.plan import SubBand, plan_sub_band, split_band
from antena.array.wavefield.separate import separate
from antena.array.wavefield.windows import Window, transform
from antena.core.errors import InputError, warn
from antena.core.parallel import Progress, map_in_order
from antena.core.recording import Recording
from antena.core.time import EARLIEST_NS, LATEST_NS, NS_PER_S, seconds_to_ns, to_time_column
from antena.core.values import Band, Station, checked_band

DEFAULT_WINDOW_S = 60.0
MAX_WINDOW_S = 3600.0

_PIECE_SAMPLES = 1_000_000  # of all elements together: what one thread holds at a time
_SAMPLES_PER_CYCLE = 8  # of the top of the band; a faster recording is resampled to this
_SPECTRUM_ROWS = 100
_COLUMNS = {
    "time": np.int64,
    "band_low_hz": float,
    "band_high_hz": float,
    "source": np.int16,
    "back_azimuth_deg": np.float32,
    "back_azimuth_error_deg": np.float32,
    "slowness_s_km": np.float32,
    "slowness_error_s_km": np.float32,
    "share": np.float32,
    "amplitude": np.float32,
    "stations": np.int16,
    "window_s": float,
    "doubt": str,
}

Result = TypeVar("Result")


def measure_wavefield(
    waveforms: Stream | Recording | SeismicArray,
    stations: Sequence[Station] | Inventory | None = None,
    *,
    band: tuple[float, float] | None = None,
    window_s: float = DEFAULT_WINDOW_S,
    sub_bands: int | None = None,
    max_slowness_s_km: float | None = None,
    start_ns: int | None = None,
    end_ns: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Count and separate the sources in each window and sub-band.

    The count comes from the eigenvalues of the cross-spectral matrices, and the directions from plane waves
    fitted together to their eigenvectors (Viberg and Ottersten 1991).

    Parameters
    ----------
    waveforms
        An ObsPy stream, a `Recording`, or an array that is ready. Every channel is used, unless the
        array has edits.
    stations
        The coordinates. By default those that came with the waveforms.
    band
        Low and high edge, in Hz. By default it spans the bands of the array's search.
    window_s
        The windows' length. They do not overlap, and start on its multiples since 1970.
    sub_bands
        How many. By default each is about half an octave wide.
    max_slowness_s_km
        As in `SearchSettings`; by default the array's. A wave that fits poorly is sought 2.2 times as far.
    start_ns, end_ns
        Select the windows by their centres.
    threads
        How many to use. By default one for each core.
    progress
        Called with the work done and the total.

    Returns
    -------
    A row for each window, sub-band and source; noise has none. ``time`` (the window's centre),
    ``band_low_hz``, ``band_high_hz``, ``source`` (1 is the strongest), ``back_azimuth_deg`` and
    ``slowness_s_km`` with their 95 % half-widths ``back_azimuth_error_deg`` and ``slowness_error_s_km``,
    ``share`` (of the sub-band's power), ``amplitude`` (rms, in the units of the input), ``stations`` (how
    many), ``window_s``, and ``doubt`` (in words; empty where there is none).
    """
    parts = iter_wavefield(
        select_array(waveforms, stations),
        band=band,
        window_s=window_s,
        sub_bands=sub_bands,
        max_slowness_s_km=max_slowness_s_km,
        start_ns=start_ns,
        end_ns=end_ns,
        threads=threads,
        progress=progress,
    )
    return pd.concat(parts, ignore_index=True)


def iter_wavefield(
    array: SeismicArray,
    *,
    band: tuple[float, float] | None = None,
    window_s: float = DEFAULT_WINDOW_S,
    sub_bands: int | None = None,
    max_slowness_s_km: float | None = None,
    start_ns: int | None = None,
    end_ns: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Iterator[pd.DataFrame]:
    """Measure as `measure_wavefield` does, a part at a time, so that any length fits in memory.

    Parameters
    ----------
    array
        From `antena.formats.open_array` or `select_array`.
    band, window_s, sub_bands, max_slowness_s_km, start_ns, end_ns, threads, progress
        As in `measure_wavefield`.

    Returns
    -------
    Its table in consecutive parts, at least one.
    """
    array, band = checked_search(array, band, window_s, max_slowness_s_km)
    plans = _planner(array, band, window_s, sub_bands)
    pieces = map_windows(
        lambda time_ns, window: _rows(time_ns, window, plans(window.geometry)),
        *(array, band, window_s, start_ns, end_ns, threads, progress),
    )
    return _tables(pieces, window_s)


def separate_sources(
    array: SeismicArray,
    band: tuple[float, float],
    start_ns: int,
    end_ns: int,
    *,
    sub_bands: int | None = None,
) -> pd.DataFrame:
    """Count and separate the sources in one stretch of time, taken as a single window.

    Parameters
    ----------
    array
        The array, with its edits and the range of its search.
    band
        Low and high edge, in Hz.
    start_ns, end_ns
        The stretch, of up to an hour. Its length in s times the band's width in Hz must be 15 or more.
    sub_bands
        As in `measure_wavefield`.

    Returns
    -------
    The table of `measure_wavefield`.
    """
    window_s = (end_ns - start_ns) / NS_PER_S
    array, band = checked_search(array, band, window_s, None)
    plans = _planner(array, band, window_s, sub_bands)
    windows = read_windows(array.at(start_ns, end_ns), band, start_ns, end_ns - start_ns, 1)
    return _table(
        [row for time_ns, window in windows for row in _rows(time_ns, window, plans(window.geometry))]
    )


def mean_spectra(
    array: SeismicArray, band: Band, edges_ns: np.ndarray, window_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """A spectrogram of the median element: edges in Hz, and the power density by [frequency, column]."""
    bins = np.unique(np.ceil(np.geomspace(*band, _SPECTRUM_ROWS + 1) * window_s).astype(int))

    def density(time_ns: int, window: Window) -> tuple[int, np.ndarray]:
        sums = np.add.reduceat(abs(window.bins[:, : bins[-1]].astype(complex)) ** 2, bins[:-1], axis=1)
        return time_ns, np.median(sums, axis=0) / np.diff(bins) * window_s

    sums, counts = np.zeros((len(bins) - 1, len(edges_ns) - 1)), np.zeros(len(edges_ns) - 1)
    for piece in map_windows(density, array, band, window_s, int(edges_ns[0]), int(edges_ns[-1]), None, None):
        for time_ns, spectrum in piece:
            column = np.searchsorted(edges_ns, time_ns, "right") - 1
            sums[:, column] += spectrum
            counts[column] += 1
    return bins / window_s, sums / np.where(counts > 0, counts, np.nan)


def checked_search(
    array: SeismicArray, band: tuple[float, float] | None, window_s: float, max_slowness_s_km: float | None
) -> tuple[SeismicArray, Band]:
    """The array with the caller's range of slowness, and the band, after checking the settings."""
    search = array.search.updated((), None, array.search.step_fraction, max_slowness_s_km)
    bands = search.bands if band is None else [band]
    check_search(bands, search.max_slowness_s_km)
    lows_hz, highs_hz = zip(*(checked_band(each, array.rate_hz) for each in bands), strict=True)
    if not 0 < window_s <= MAX_WINDOW_S:
        raise InputError(f"`window_s` must be positive and at most {MAX_WINDOW_S:g} s, not {window_s:g}")
    return replace(array, search=search), Band(min(lows_hz), max(highs_hz))


def check_wavefield(array: SeismicArray, band: Band, window_s: float) -> None:
    """Refuse what `measure_wavefield` would, without reading a sample."""
    _planner(*checked_search(array, band, window_s, None), window_s, None)


def map_windows(
    work: Callable[[int, Window], Result],
    array: SeismicArray,
    band: Band,
    window_s: float,
    start_ns: int | None,
    end_ns: int | None,
    threads: int | None,
    progress: Progress | None,
) -> Iterator[list[Result]]:
    """Do ``work`` on the centre and the Fourier bins of each window; a list for each piece of time."""
    window_ns = seconds_to_ns(window_s)
    per_piece = max(int(_PIECE_SAMPLES / (len(array.ids) * array.rate_hz * window_s)), 1)
    low_ns, high_ns = (
        (EARLIEST_NS if start_ns is None else start_ns),
        (LATEST_NS if end_ns is None else end_ns),
    )
    runs = []
    for first_ns, last_ns in array.recording.pieces(per_piece * window_ns):
        if max(first_ns, low_ns) < min(last_ns, high_ns):
            for *span_ns, part in array.split(max(first_ns, low_ns), min(last_ns, high_ns)):
                # From the first window whose centre is not before each end.
                if run := range(*(-((window_ns // 2 - ns) // window_ns) for ns in span_ns)):
                    runs.append((part, run))

    def piece(job: tuple[SeismicArray, range]) -> list[Result]:
        part, run = job
        return [work(*pair) for pair in read_windows(part, band, run.start * window_ns, window_ns, len(run))]

    return map_in_order(piece, runs, threads, progress)


def read_windows(
    array: SeismicArray, band: Band, start_ns: int, window_ns: int, count: int
) -> Iterator[tuple[int, Window]]:
    """The centre and the Fourier bins of each of these consecutive windows that holds enough data."""
    window_s = window_ns / NS_PER_S
    rate_hz = min(array.rate_hz, _SAMPLES_PER_CYCLE * band.high_hz)
    length = next_fast_len(math.ceil(rate_hz * window_s - 1e-6), real=True)
    # Wider than the band, so that the filter leaves the amplitudes as they are.
    passed = Band(band.low_hz / 2, max(min(2 * band.high_hz, 0.45 * array.rate_hz), band.high_hz))
    samples = array.filtered(passed, start_ns, start_ns + count * window_ns, length / window_s)
    for index in range(count):
        part = samples[:, index * length : (index + 1) * length]
        if window := transform(part, array.geometry, array.search.surface_velocity_km_s):
            yield start_ns + index * window_ns + window_ns // 2, window


def _planner(
    array: SeismicArray, band: Band, window_s: float, sub_bands: int | None
) -> Callable[[ArrayGeometry], list[SubBand]]:
    """The plans for a geometry, as an array that moved has several. Bad settings are refused at once."""
    search = array.search.max_slowness_s_km, array.search.surface_velocity_km_s
    parts = split_band(band, window_s, sub_bands)

    @lru_cache(maxsize=2)
    def plans(geometry: ArrayGeometry) -> list[SubBand]:
        return [plan_sub_band(geometry, part, window_s, *search) for part in parts]

    plans(array.geometry)
    return plans


def _rows(time_ns: int, window: Window, plans: list[SubBand]) -> list[tuple[Any, ...]]:
    found, totals = [], []
    for plan in plans:
        spectra = window.spectra(plan)
        powers = np.sort(np.einsum("gii->i", spectra.matrices).real)
        known = [wave for waves in found for wave in waves]
        found.append(separate(plan, spectra, window.layout, window.live, known) if powers[0] > 0 else [])
        totals.append(float(powers[len(powers) // 2]) * plan.group_hz * plan.window_s)
    rows = []
    for plan, total, waves in zip(
        plans, totals, compared(found, [p.spacing_s_km for p in plans]), strict=True
    ):
        for number, wave in enumerate(waves, start=1):
            *polar, doubt = in_polar_form(wave)
            size = wave.share, math.sqrt(wave.share * total), len(window.live)
            rows.append((time_ns, *plan.band, number, *polar, *size, plan.window_s, doubt))
    return rows


def _table(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    values = zip(*rows, strict=True) if rows else [()] * len(_COLUMNS)
    columns: dict[str, Any] = {
        name: pd.array(list(part), "str") if kind is str else np.array(part, kind)
        for (name, kind), part in zip(_COLUMNS.items(), values, strict=True)
    }
    return pd.DataFrame(columns | {"time": to_time_column(columns["time"])}, copy=False)


def _tables(pieces: Iterable[list[list[tuple[Any, ...]]]], window_s: float) -> Iterator[pd.DataFrame]:
    windows = given = 0
    for piece in pieces:
        windows += len(piece)
        if rows := [row for rows in piece for row in rows]:
            given += 1
            yield _table(rows)
    if not windows:
        warn(
            "no window could be measured: each needs three live elements, not on one line, with data for "
            f"half of its {window_s:g} s (`window_s`)"
        )
    if not given:
        yield _table([])
