"""Real-time seismic amplitude (Endo and Murray 1991), unfiltered or by band (SSAM)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, product
from typing import Any, Literal

import numpy as np
import pandas as pd
from obspy import Inventory, Stream, Trace

from antena.array.filters import band_passed, settling_s
from antena.array.health.faults import clipping_limits, find_gaps
from antena.array.live import live_parts, without_fill
from antena.core.channels import affordable_threads, channel_batches, sensor_ids
from antena.core.errors import InputError, warn
from antena.core.parallel import Progress, map_in_order
from antena.core.recording import Recording, Span, as_recording
from antena.core.time import (
    NS_PER_HOUR,
    NS_PER_S,
    format_time,
    from_time_column,
    seconds_to_ns,
    to_time_column,
)
from antena.core.values import Band, checked_band
from antena.core.wording import first_few
from antena.monitor.amplitude.velocity import in_epochs, to_velocity, without_velocity

Method = Literal["mean", "median", "rms"]
_Filtered = dict[tuple[Span, Band], np.ndarray]  # one channel's traces, kept for the next unit

# Each method's estimate of the offset, and its average of the absolute amplitudes.
_METHODS: dict[str, tuple[Callable, Callable]] = {
    "mean": (np.mean, np.mean),
    "median": (np.median, np.median),
    "rms": (np.mean, lambda sizes: np.sqrt(np.mean(np.square(sizes)))),
}
_ROW = np.dtype(
    [
        ("time", "i8"),
        ("id", object),
        ("rsam", "f8"),
        ("coverage", "f8"),
        ("clipped", "i8"),
        ("band_low_hz", "f8"),
        ("band_high_hz", "f8"),
    ]
)
_MAX_WINDOW_S = 86_400
_OWN_OFFSET_S = 10.0  # the mean of a shorter stretch is more signal than offset


@dataclass(frozen=True)
class _Settings:
    window_ns: int
    bands: dict[str, list[Band | None]]  # by channel
    method: Method
    remove_offset: bool
    responses: Inventory | float | None


def measure_rsam(
    waveforms: Stream | Recording,
    *,
    window_s: float = 600.0,
    step_s: float | None = None,
    bands: Sequence[tuple[float, float] | None] = (),
    method: Method = "mean",
    remove_offset: bool = True,
    responses: Inventory | float | None = None,
    start_ns: int | None = None,
    end_ns: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Measure the average amplitude of every channel, in windows aligned to the clock.

    Filled gaps, markers and stuck stretches count as gaps. A channel that is housekeeping, or too slow for a
    band, is left out of it with a warning.

    Parameters
    ----------
    waveforms
        The recording.
    window_s
        The length of a window, from two samples to a day.
    step_s
        The time between the starts of windows. By default their length.
    bands
        Band-passes, in Hz. With none, or for a None among them, the samples are unfiltered.
    method
        The mean or median of the absolute amplitude, or the rms.
    remove_offset
        Subtract each window's mean first (its median, for that method), and afresh after a gap.
    responses
        An inventory, or one sensitivity in counts per m/s, to turn counts into ground velocity. In a band the
        inventory's whole amplitude response is removed; unfiltered, only its sensitivity.
    start_ns, end_ns
        Only windows that start in this range, in nanoseconds since 1970.
    threads
        How many threads to use. By default one for each core.
    progress
        Called with the number of pieces done and their total.

    Returns
    -------
    A row for each window, channel and band: ``time`` (the window's start), ``id``, ``rsam``, ``coverage`` (0
    to 1: a gap lowers this, not the value), ``clipped`` (samples), ``band_low_hz`` and ``band_high_hz`` (NaN
    if unfiltered), ``window_s`` and ``unit`` (counts or m/s).

    References
    ----------
    Endo and Murray (1991).
    """
    how = (window_s, window_s if step_s is None else step_s, bands, method, remove_offset)
    return rsam_in_units(as_recording(waveforms), [responses], *how, start_ns, end_ns, threads, progress)[0]


def rsam_in_units(
    recording: Recording,
    units: Sequence[Inventory | float | None],
    window_s: float,
    step_s: float,
    bands: Sequence[tuple[float, float] | None],
    method: Method,
    remove_offset: bool = True,
    start_ns: int | None = None,
    end_ns: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[pd.DataFrame]:
    """A table of `measure_rsam` for each of several ``responses``, from samples that are filtered once."""
    if not recording.spans:
        raise InputError("there are no waveforms to analyse")
    if method not in _METHODS:
        raise InputError(f"the method must be one of {', '.join(_METHODS)}, got {method!r}")
    ids = sensor_ids(recording)
    rates_hz = {
        s.id: s.rate_hz for s in sorted(recording.spans, key=lambda span: span.rate_hz) if s.id in ids
    }
    # A campaign's hour may lack the fast channels of the others.
    fastest_hz = max(rates_hz.values()) if len(rates_hz) == len(ids) else None
    shortest_s = 2 / max(span.rate_hz for span in recording.spans) if fastest_hz else 1e-3
    if not (shortest_s <= window_s <= _MAX_WINDOW_S and shortest_s <= step_s <= _MAX_WINDOW_S):
        raise InputError(
            f"the window and its step must lie between two samples ({shortest_s:g} s) and a day, "
            f"got {window_s:g} s and {step_s:g} s"
        )
    for responses in units:
        if isinstance(responses, int | float) and not 0 < responses < np.inf:
            raise InputError(f"the sensitivity must be positive, got {responses} counts per m/s")
    checked = dict.fromkeys(band and checked_band(band, fastest_hz) for band in bands or [None])
    settings = [
        _Settings(
            seconds_to_ns(window_s),
            _usable_bands(ids, rates_hz, list(checked), own),
            method,
            remove_offset,
            own,
        )
        for own in units
    ]
    pieces = list(_window_starts(recording, seconds_to_ns(step_s), start_ns, end_ns))
    threads = affordable_threads(recording, ids, threads)
    parts = list(
        map_in_order(lambda starts: _measure_piece(recording, starts, settings), pieces, threads, progress)
    )
    return [
        _table(np.concatenate([np.empty(0, _ROW), *(part[index] for part in parts)]), window_s, responses)
        for index, responses in enumerate(units)
    ]


def _table(rows: np.ndarray, window_s: float, responses: Inventory | float | None) -> pd.DataFrame:
    columns: dict[str, Any] = {name: rows[name] for name in _ROW.names or ()}
    columns |= {"time": to_time_column(rows["time"].copy()), "id": pd.array(rows["id"], "str")}
    return pd.DataFrame(
        columns | {"window_s": float(window_s), "unit": "counts" if responses is None else "m/s"}
    )


def summarise_rsam(rsam: pd.DataFrame, recording: Recording) -> list[dict[str, Any]]:
    """Summarise the RSAM, gaps and clipping of each channel and band.

    Parameters
    ----------
    rsam
        A table from `measure_rsam`.
    recording
        What it was measured on. Its gaps are counted over its whole length.

    Returns
    -------
    A dictionary for each channel and band: ``id``, ``band_low_hz``, ``band_high_hz``, the ``windows`` with a
    value, their ``median`` and ``peak``, ``peak_time`` (ISO text), ``gaps``, ``missing_s``,
    ``clipped_samples`` and ``clipped_windows``.
    """
    gaps, summaries = find_gaps(recording), []
    for (channel, low_hz, high_hz), rows in rsam.groupby(["id", "band_low_hz", "band_high_hz"], dropna=False):
        peak = rows.loc[rows["rsam"].fillna(-1).idxmax()]
        # Overlapping windows hold a sample more than once.
        step_s = np.diff(from_time_column(rows["time"])).min(initial=2**62) / NS_PER_S
        clipped = math.ceil(rows["clipped"].sum() * min(step_s / peak["window_s"], 1))
        summary = {"id": channel, "band_low_hz": low_hz, "band_high_hz": high_hz}
        summary |= {"windows": int(rows["rsam"].count()), "median": rows["rsam"].median()}
        summary |= {"peak": peak["rsam"], "peak_time": format_time(peak["time"].value)}
        missing_s = sum(end - start for start, end in gaps[channel]) / NS_PER_S
        summary |= {"gaps": len(gaps[channel]), "missing_s": missing_s}
        summary |= {"clipped_samples": clipped, "clipped_windows": int(np.count_nonzero(rows["clipped"]))}
        summaries.append(summary)
    return summaries


def relative_amplitude(rsam: pd.DataFrame) -> pd.Series:
    """One series for the network, by nanoseconds: the median channel's RSAM over its own lowest quartile.

    Of several bands, the one that is raised most counts. Windows that are half empty are left out.
    """
    usable = rsam[(rsam["coverage"] >= 0.5) & (rsam["rsam"] > 0)].fillna(
        {"band_low_hz": 0, "band_high_hz": 0}
    )
    band = [usable["band_low_hz"], usable["band_high_hz"]]
    quiet = usable["rsam"].groupby([usable["id"], *band]).transform("quantile", 0.25)
    by_band = (usable["rsam"] / quiet).groupby([from_time_column(usable["time"]), *band]).median()
    return by_band.groupby(level=0).max()


def _window_starts(
    recording: Recording, step_ns: int, start_ns: int | None, end_ns: int | None
) -> Iterator[range]:
    """The windows of each piece of about an hour that holds data."""
    first_ns = recording.start_ns // step_ns * step_ns
    first_ns = first_ns if start_ns is None else max(first_ns, -(-start_ns // step_ns) * step_ns)
    last_ns = recording.end_ns if end_ns is None else min(recording.end_ns, end_ns)
    for piece_start_ns, piece_end_ns in recording.pieces(step_ns * max(round(NS_PER_HOUR / step_ns), 1)):
        if starts := range(max(piece_start_ns, first_ns), min(piece_end_ns, last_ns), step_ns):
            yield starts


def _usable_bands(
    ids: list[str], rates_hz: dict[str, float], bands: list[Band | None], responses: Inventory | float | None
) -> dict[str, list[Band | None]]:
    """For each channel, the bands that it can be measured in."""
    usable: dict[str, list[Band | None]] = {channel: [] for channel in ids}
    for band in bands:
        slow = [i for i in ids if band and band.high_hz >= rates_hz.get(i, math.inf) / 2]
        if slow:
            warn(f"left out of the band {band}, as they are sampled too slowly: {first_few(slow, 6)}")
        lacking = without_velocity(ids, band, responses) if isinstance(responses, Inventory) else []
        if len(lacking) == len(ids):
            lacking = []  # then the error names the cause
        if lacking:
            warn(f"left out, as no response gives their ground velocity: {first_few(lacking, 6)}")
        for channel in (i for i in ids if i not in slow and i not in lacking):
            usable[channel].append(band)
    return {channel: own for channel, own in usable.items() if own}


def _measure_piece(recording: Recording, starts: range, units: list[_Settings]) -> list[np.ndarray]:
    bands = {band for settings in units for own in settings.bands.values() for band in own if band}
    padding_ns = seconds_to_ns(max(map(settling_s, bands), default=0))
    padded_ns = (starts[0] - padding_ns, starts[-1] + units[0].window_ns + padding_ns)
    rows: list[list[tuple[Any, ...]]] = [[] for _ in units]
    channels = dict.fromkeys(channel for settings in units for channel in settings.bands)
    for batch in channel_batches(recording, channels, *padded_ns):
        traces = without_fill(recording.read(*padded_ns, batch))
        limits = clipping_limits(traces)
        by_id = {channel: list(own) for channel, own in groupby(traces, lambda trace: trace.id)}
        for channel in batch:
            own, filtered = (by_id.get(channel, []), limits.get(channel, [])), {}
            for found, settings in zip(rows, units, strict=True):
                found += _measure_channel(
                    channel, *own, starts, settings, filtered if len(units) > 1 else None
                )
    return [np.array(sorted(found, key=lambda row: row[0]), _ROW) for found in rows]


def _measure_channel(
    channel: str,
    traces: list[Trace],
    limits: list[float],
    starts: range,
    settings: _Settings,
    filtered: _Filtered | None,
) -> Iterator[tuple[Any, ...]]:
    clipped = np.zeros(len(starts), np.int64)
    for trace, limit in product(traces, limits):
        cut = _cuts(trace, starts, settings.window_ns)
        clipped += np.diff(np.searchsorted(np.flatnonzero(trace.data == limit), cut))[:, 0]
    if isinstance(settings.responses, Inventory):
        traces = in_epochs(traces, settings.responses)
    for band in settings.bands.get(channel, ()):
        if band:
            own = [trace for trace in traces if band.high_hz < trace.stats.sampling_rate / 2]
        else:
            own = [part for trace in traces for part in live_parts(trace)]
        cuts = [_cuts(trace, starts, settings.window_ns) for trace in own]
        samples = [
            _prepared(trace, band, settings.responses, {} if filtered is None else filtered) for trace in own
        ]
        intervals_s = [trace.stats.delta for trace in own]
        for index, time_ns in enumerate(starts):
            parts = [data[slice(*cut[index])] for data, cut in zip(samples, cuts, strict=True)]
            value, covered_s = _measure_window(parts, intervals_s, settings)
            coverage = min(round(covered_s * NS_PER_S / settings.window_ns, 9), 1.0)
            yield (time_ns, channel, value, coverage, clipped[index], *(band or (np.nan, np.nan)))


def _cuts(trace: Trace, starts: range, window_ns: int) -> np.ndarray:
    """For each window, the index of its first sample and of the one after its last."""
    edges_ns = (np.array(starts) - trace.stats.starttime.ns)[:, None] + [0, window_ns]
    return np.ceil(edges_ns * (trace.stats.sampling_rate / NS_PER_S) - 1e-4).clip(0, len(trace)).astype(int)


def _prepared(
    trace: Trace, band: Band | None, responses: Inventory | float | None, filtered: _Filtered
) -> np.ndarray:
    samples = trace.data
    if band:
        if (key := (Span.of(trace), band)) not in filtered:
            filtered[key] = band_passed(trace, band)
        samples = filtered[key]
    return samples if responses is None else to_velocity(samples, trace, band, responses)


def _measure_window(
    parts: list[np.ndarray], intervals_s: list[float], settings: _Settings
) -> tuple[float, float]:
    """The value, and the seconds of data behind it."""
    covered_s = sum(len(part) * interval_s for part, interval_s in zip(parts, intervals_s, strict=True))
    if sum(map(len, parts)) < 2:  # one sample is its own offset
        return np.nan, covered_s
    samples = np.concatenate(parts, dtype=np.result_type(np.float32, *parts))
    offset, average = _METHODS[settings.method]
    if settings.remove_offset:
        for first, end in pairwise([0, *_restarts(parts, intervals_s), len(samples)]):
            samples[first:end] -= offset(samples[first:end])
    value = float(average(np.abs(samples, out=samples)))
    if math.isnan(value) and any(np.isnan(part).any() for part in parts):
        return _measure_window([part[np.isfinite(part)] for part in parts], intervals_s, settings)
    return value, covered_s


def _restarts(parts: list[np.ndarray], intervals_s: list[float]) -> list[int]:
    """Where a window's samples take a new offset, as a digitiser often has one after a gap."""
    firsts, count = [], 0
    for part, interval_s in zip(parts, intervals_s, strict=True):
        if len(part) * interval_s >= _OWN_OFFSET_S:
            firsts.append(count)
        count += len(part)
    return firsts[1:]
