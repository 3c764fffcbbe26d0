"""The zero-phase band-pass, and resampling onto a common time grid. A gap stays a gap."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from obspy import Trace

from antena.array.live import live_stretches
from antena.array.simd import LANES, load, total
from antena.core.errors import InputError
from antena.core.kernels import kernel
from antena.core.time import NS_PER_S
from antena.core.values import Band

_PHASES = 512  # so a sample is placed to a thousandth of the interval


def settling_s(band: Band) -> float:
    """How long the band-pass takes to forget, to about 1e-6: the padding that a piece of time needs."""
    return 3.5 / band.low_hz + 6.0 / (band.high_hz - band.low_hz)


@lru_cache(maxsize=64)
def band_pass_sections(band: Band, rate_hz: float) -> np.ndarray:
    """A two-pole Butterworth band-pass as second-order sections. Run both ways, it has no phase.

    It is `scipy.signal.butter`, written out because that takes longer to import than an hour to search.
    """
    if not 0 < band[0] < band[1] < rate_hz / 2:
        raise InputError(f"a band of {Band(*band)} does not fit below half of {rate_hz:g} samples/s")
    low, high = np.tan(np.pi * np.array(band) / rate_hz)
    middle = (high - low) / 2 * np.exp(0.75j * np.pi)
    analogue = middle + np.array([1, -1]) * np.sqrt(middle**2 - low * high)
    poles, gains = (1 + analogue) / (1 - analogue), (high - low) / abs(1 - analogue) ** 2
    return np.column_stack([gains, [0, 0], -gains, [1, 1], -2 * poles.real, abs(poles) ** 2])


def band_pass_to_grid(
    traces: Iterable[Trace],
    ids: Sequence[str],
    band: Band,
    start_ns: int,
    rate_hz: float,
    grid: np.ndarray,
    delays_s: np.ndarray | None = None,
    guard_s: float = 0.0,
) -> list[list[tuple[int, int]]]:
    """Fill each row of ``grid`` with one channel, band-passed and sampled at ``start_ns + n / rate_hz``.

    ``delays_s`` makes each row start that much later, and ``guard_s`` leaves out the ends of each stretch.
    Each trace keeps its own rate and fraction of a sample until here. Returns, for each row, the index
    ranges that were filled; gaps, NaN, and stretches where the channel is stuck are left untouched.
    """
    filled: list[list[tuple[int, int]]] = [[] for _ in ids]
    rows = {channel_id: row for row, channel_id in enumerate(ids)}
    padding_s = settling_s(band)
    for trace in traces:
        source_hz, row = trace.stats.sampling_rate, rows[trace.id]
        ahead_s = (start_ns - trace.stats.starttime.ns) / NS_PER_S + (
            0 if delays_s is None else delays_s[row]
        )
        # Rounded, so that the same samples are taken wherever the trace happens to begin.
        origin = round(ahead_s * source_hz * 4096) / 4096
        first = max(math.floor(origin) - math.ceil(padding_s * source_hz), 0)
        last = math.floor(origin) + math.ceil((grid.shape[1] / rate_hz + padding_s) * source_hz)
        samples = trace.data[first : max(last, 0)]
        if len(samples) <= LANES:
            continue
        period = round(source_hz / band.low_hz)
        guard = guard_s * source_hz
        work = np.empty(len(samples) + 4 * min(period, len(samples)) + 2 * LANES)
        narrow = np.empty(len(work), np.float32)
        stride = source_hz / rate_hz
        for begin, live_end in live_stretches(samples, period):
            offset = origin - first - begin
            low = max(math.ceil((guard - offset) / stride), 0)
            high = min(math.floor((live_end - begin - 1 - guard - offset) / stride) + 1, grid.shape[1])
            if low < high and live_end - begin > LANES:
                edge = min(2 * period, live_end - begin - 1 - LANES) + LANES
                extended = work[: live_end - begin + 2 * edge]
                extended[edge:-edge] = samples[begin:live_end]
                _filter_both_ways(extended, band_pass_sections(band, source_hz), edge, narrow)
                if stride == 1 and offset == (shift := round(offset)):  # the grid is the trace's own
                    grid[row, low:high] = narrow[edge + shift + low : edge + shift + high]
                else:
                    _interpolate(narrow, edge + offset, stride, _sinc_table(), grid[row], low, high)
                filled[row].append((low, high))
    return filled


def band_passed(trace: Trace, band: Band) -> np.ndarray:
    """One trace on its own samples; NaN where it is missing or stuck."""
    grid = np.full((1, len(trace)), np.nan, np.float32)
    band_pass_to_grid([trace], [trace.id], band, trace.stats.starttime.ns, trace.stats.sampling_rate, grid)
    return grid[0]


@lru_cache(maxsize=1)
def _sinc_table() -> np.ndarray:
    """Kaiser-windowed sinc taps for each fraction of a sample: within 0.1 % up to 0.7 of Nyquist."""
    distance = np.arange(LANES) - (LANES // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
    taps = np.sinc(distance) * np.i0(7.0 * np.sqrt(1 - (2 * distance / LANES) ** 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def _filter_both_ways(samples: np.ndarray, sections: np.ndarray, edge: int, filtered: np.ndarray) -> None:
    """The first and last ``edge`` samples are filled in by odd reflection, to soften the start."""
    last = len(samples) - 1 - edge
    for n in range(1, edge + 1):
        samples[edge - n] = 2 * samples[edge] - samples[edge + n]
        samples[last + n] = 2 * samples[last] - samples[last - n]
    _filter(samples, sections, samples)
    _filter(samples[::-1], sections, filtered[: len(samples)][::-1])


@kernel
def _filter(samples: np.ndarray, sections: np.ndarray, filtered: np.ndarray) -> None:
    """Both sections in one pass, from rest at the first sample.

    A band-pass's zeros come to 1 - z^-2 for each section, which spares most of the products of SciPy's loop.
    """
    a1, a2, c1, c2 = sections[0, 4], sections[0, 5], sections[1, 4], sections[1, 5]
    gain = sections[0, 0] * sections[1, 0]
    x1 = x2 = samples[0]
    y1 = y2 = z1 = z2 = 0.0
    for n in range(np.uint64(len(samples))):
        x = samples[n]
        y = x - x2 - a2 * y2 - a1 * y1
        z = y - y2 - c2 * z2 - c1 * z1
        x1, x2, y1, y2, z1, z2 = x, x1, y, y1, z, z1
        filtered[n] = gain * z


@kernel
def _interpolate(
    source: np.ndarray, offset: float, stride: float, taps: np.ndarray, row: np.ndarray, low: int, high: int
) -> None:
    for n in range(low, high):
        position = np.int64((offset + n * stride) * _PHASES + 0.5)
        window = load(source, position // _PHASES - (LANES // 2 - 1))
        row[np.uint64(n)] = total(window * load(taps, position % _PHASES * LANES))
