"""Sustained rises of RSAM, and the direction that they come from."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from antena.array.elements import ChannelEdit, SeismicArray
from antena.array.geometry import to_polar, to_vector
from antena.array.health.check import hours_between, overall_band
from antena.array.health.screen import screen_array, warn_of_edits
from antena.array.search.tile import TileSearcher
from antena.array.slowness import plan_bands, search_piece
from antena.array.wavefield.measure import DEFAULT_WINDOW_S, measure_wavefield
from antena.array.wavefield.sources import steady_sources
from antena.array.windows import COHERENT_CORRELATION, has_direction
from antena.core.errors import InputError, collected_warnings
from antena.core.parallel import Progress, map_in_order
from antena.core.time import NS_PER_HOUR, NS_PER_S, from_time_column, seconds_to_ns, to_time_column
from antena.monitor.amplitude.rsam import relative_amplitude
from antena.monitor.amplitude.weather import weather_during

_BAND = ["band_low_hz", "band_high_hz"]
_VECTOR = ["east_s_km", "north_s_km"]
_DIRECTION = ("back_azimuth_deg", "slowness_s_km", "share")
_WEATHER = ("rain_before_mm", "wind_speed_m_s", "wind_from_deg")
_PEAK_RADIUS_CELLS = 2.5
_LEAST_BINS = 30  # Fourier bins in a window, to count its sources
_MIN_SHARE = 0.05  # noise alone puts under 1 % of the windows on one peak


def slowness_histograms(
    slowness: pd.DataFrame, *, min_correlation: float = COHERENT_CORRELATION, cell_s_km: float = 0.05
) -> pd.DataFrame:
    """Count the coherent windows of each hour and band by slowness vector.

    Parameters
    ----------
    slowness
        The table of `antena.array.measure_slowness`.
    min_correlation
        Only windows above this count.
    cell_s_km
        The side of a cell.

    Returns
    -------
    A row for each occupied cell: ``time`` (the hour), ``band_low_hz``, ``band_high_hz``, the cell's
    centre ``east_s_km`` and ``north_s_km`` (the way the wave travels), its ``windows``, ``cell_s_km``,
    and ``hour_windows``, all the windows of that hour, coherent or not.
    """
    if not cell_s_km > 0:
        raise InputError(f"the histogram's cell must be positive, got {cell_s_km} s/km")
    hour, hours_ns = ["time", *_BAND], from_time_column(slowness["time"]) // NS_PER_HOUR * NS_PER_HOUR
    cells = slowness[_BAND].assign(time=to_time_column(hours_ns))
    is_counted = slowness["correlation"].to_numpy() > min_correlation
    azimuths_deg, slownesses_s_km = (slowness[name].to_numpy()[is_counted] for name in _DIRECTION[:2])
    # A wave from straight below has no back azimuth, and any will do for it.
    vectors = to_vector(np.nan_to_num(azimuths_deg), slownesses_s_km)
    counted = cells[is_counted].assign(
        **{
            name: np.round(part / cell_s_km) * cell_s_km + 0.0
            for name, part in zip(_VECTOR, vectors, strict=True)
        }
    )
    table = counted.groupby(hour + _VECTOR).size().rename("windows").reset_index().assign(cell_s_km=cell_s_km)
    return table.join(cells.groupby(hour).size().rename("hour_windows"), on=hour)


def measure_histograms(
    array: SeismicArray,
    episodes: pd.DataFrame | None = None,
    *,
    flip: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Measure slowness hour by hour, and keep only its histograms.

    Unless the array has been screened already, bad channels are left out hour by hour, with a warning.

    Parameters
    ----------
    array
        With the bands and the other settings of its search.
    episodes
        A table of `find_episodes`: only their hours are measured. By default all are.
    flip
        Turn a reversed channel over, instead of leaving it out.
    threads
        How many to use. By default one for each core.
    progress
        Called with the work done and the total.

    Returns
    -------
    The table of `slowness_histograms`.
    """
    return measure_directions(array, episodes, flip, threads, progress, with_wavefield=False)[0]


def measure_directions(
    array: SeismicArray,
    episodes: pd.DataFrame | None,
    flip: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    with_wavefield: bool = True,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The table of `measure_histograms`, and the wavefield of the same hours after the same health check."""
    plans, spans_ns = plan_bands(array), [(None, None)]
    band = overall_band(array.search.bands)
    window_s = max(DEFAULT_WINDOW_S, _LEAST_BINS / (band.high_hz - band.low_hz))
    if episodes is not None:
        spans_ns = [(e.time.value, e.time.value + seconds_to_ns(e.duration_s)) for e in episodes.itertuples()]
    hours = sorted({hour_ns for span_ns in spans_ns for hour_ns in hours_between(array.recording, *span_ns)})

    def measure(span_ns: tuple[int, int]) -> tuple[pd.DataFrame, pd.DataFrame | None, list[ChannelEdit]]:
        sound, edits = screen_array(array, *span_ns, flip=flip, threads=1)
        rows = search_piece(sound, plans, [TileSearcher(sound, plan) for plan in plans], *span_ns)
        wavefield = None
        if with_wavefield and len(rows):
            # An hour with too little data, or an array too wide for this, has only its histogram.
            with collected_warnings(), suppress(InputError):
                hour: dict[str, Any] = {"start_ns": span_ns[0], "end_ns": span_ns[1]}
                wavefield = measure_wavefield(sound, window_s=window_s, threads=1, **hour)
        return slowness_histograms(rows), wavefield, edits

    # The empty first piece gives the table its columns even when there are no hours.
    parts = list(map_in_order(measure, [(0, 0), *((h, h + NS_PER_HOUR) for h in hours)], threads, progress))
    warn_of_edits(edit for *_, edits in parts for edit in edits)
    wavefields = [wavefield for _, wavefield, _ in parts if wavefield is not None]
    histograms = pd.concat([table for table, _, _ in parts], ignore_index=True)
    return histograms, pd.concat(wavefields, ignore_index=True) if wavefields else None


def dominant_direction(histograms: pd.DataFrame) -> tuple[float, float, float]:
    """Back azimuth and slowness of the summed histograms' peak, and the share of all windows on it.

    Of several bands the one with the largest share counts. NaN where nothing stands out.
    """
    best = (np.nan, np.nan, 0.0)
    for _, band in histograms.groupby(_BAND):
        cells = band.groupby(_VECTOR)["windows"].sum()
        vectors, counts = np.array(cells.index.tolist()), cells.to_numpy()
        radius_s_km = _PEAK_RADIUS_CELLS * band["cell_s_km"].iloc[0]
        centre, near = vectors[counts.argmax()], counts > 0
        for _ in range(5):  # mean shift, so that the cells' edges do not matter
            near = np.hypot(*(vectors - centre).T) <= radius_s_km
            centre = np.average(vectors[near], axis=0, weights=counts[near])
        share = counts[near].sum() / band.groupby("time")["hour_windows"].first().sum()
        if share > max(best[2], _MIN_SHARE):
            back_azimuth_deg, slowness_s_km = to_polar(*centre)
            best = (float(back_azimuth_deg), float(slowness_s_km), float(share))
    return best if best[2] else (np.nan, np.nan, np.nan)


def episode_direction(
    histograms: pd.DataFrame | None, wavefield: pd.DataFrame | None, duration_s: float
) -> dict[str, Any]:
    """An episode's columns of direction, from the rows of its own time.

    The histogram's peak may lie between two sources, so with several the strongest takes its place.
    """
    direction = (np.nan,) * 3 if histograms is None else dominant_direction(histograms)
    sources = [] if wavefield is None else list(steady_sources(wavefield, duration_s=duration_s).itertuples())
    sources = [source for source in sources if has_direction(source.back_azimuth_error_deg)]
    if sources and (len(sources) > 1 or np.isnan(direction[0])):
        direction = sources[0].back_azimuth_deg, sources[0].slowness_s_km, sources[0].presence
    named = (
        f"{round(source.back_azimuth_deg) % 360} deg at {source.slowness_s_km:.2f} s/km"
        + (f" ({source.doubt.replace(';', ',')})" if source.doubt else "")
        for source in sources
    )
    return dict(zip(_DIRECTION, direction, strict=True)) | {"sources": "; ".join(named)}


def find_episodes(
    rsam: pd.DataFrame,
    histograms: pd.DataFrame | None = None,
    weather: pd.DataFrame | None = None,
    *,
    factor: float = 2.0,
    min_duration_s: float = 3600.0,
    wavefield: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Find the times when most channels stay well above their quiet level, their lowest quartile.

    Parameters
    ----------
    rsam
        The table of `measure_rsam`.
    histograms
        A table of `slowness_histograms`, to give each episode its direction.
    weather
        A table of `antena.formats.read_weather`.
    factor
        How many times the quiet level makes an episode.
    min_duration_s
        The shortest episode.
    wavefield
        A table of `antena.array.measure_wavefield`, to name each source of an episode.

    Returns
    -------
    A row for each: ``time``, ``duration_s``, ``peak_ratio``; from the histograms, the dominant
    ``back_azimuth_deg`` and ``slowness_s_km`` and their ``share`` of the windows; and from the weather,
    ``rain_before_mm`` (in the day before), ``wind_speed_m_s`` and ``wind_from_deg``. Last comes
    ``sources``, in words and strongest first. Where there are several, the direction is the strongest's.
    """
    if not (factor > 1 and min_duration_s > 0):
        raise InputError(
            f"an episode needs a factor above 1 and a positive duration, got {factor} and {min_duration_s} s"
        )
    level = relative_amplitude(rsam)
    window_ns = round(rsam["window_s"].max() * NS_PER_S) if len(rsam) else 0
    min_duration_ns = min_duration_s * NS_PER_S
    raised = level[level >= factor]
    # A lull of under half the least duration does not end an episode.
    group = np.cumsum(np.diff(raised.index, prepend=0) - window_ns >= min_duration_ns / 2)
    rows = []
    for _, run in raised.groupby(group):
        start_ns, end_ns = int(run.index[0]), int(run.index[-1]) + window_ns
        # Most of it must be raised: a string of earthquakes is no episode.
        if end_ns - start_ns < min_duration_ns or len(run) < 0.6 * len(level.loc[start_ns : run.index[-1]]):
            continue
        row = {"time": start_ns, "duration_s": (end_ns - start_ns) / NS_PER_S, "peak_ratio": run.max()}
        row |= episode_direction(
            _between(histograms, start_ns - NS_PER_HOUR, end_ns),
            _between(wavefield, start_ns, end_ns),
            row["duration_s"],
        )
        rows.append(row if weather is None else row | weather_during(weather, start_ns, end_ns))
    columns = ["duration_s", "peak_ratio", *_DIRECTION, *(() if weather is None else _WEATHER)]
    table = pd.DataFrame(rows, columns=columns, dtype=float)
    table.insert(0, "time", to_time_column([row["time"] for row in rows]))
    return table.assign(sources=pd.array([row["sources"] for row in rows], "str"))


def _between(table: pd.DataFrame | None, after_ns: int, before_ns: int) -> pd.DataFrame | None:
    if table is None:
        return None
    times_ns = from_time_column(table["time"])
    return table[(after_ns < times_ns) & (times_ns < before_ns)]
