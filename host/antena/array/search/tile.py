"""One tile of windows, from raw traces to slowness vectors: scan, climb, measure."""

import math
from collections.abc import Iterable

import numpy as np
from obspy import Trace

from antena.array.elements import SeismicArray
from antena.array.filters import band_pass_to_grid
from antena.array.search.blends import BlendMarker
from antena.array.search.climb import ON_THE_EDGE, PHASES, RIVAL_FLOOR, climb_peaks, climb_space
from antena.array.search.measure import (
    Estimate,
    MeasureSpace,
    confidence_factors,
    measure,
    noise_freedom,
)
from antena.array.search.peaks import EAST, HEIGHT, MAX_PEAKS, NORTH, peak_space
from antena.array.search.plan import BandPlan, Search
from antena.array.search.scan import STRIDE, scan, scan_space, window_scales
from antena.array.simd import LANES, aligned_zeros
from antena.core.kernels import inlined, kernel

# The rows of a tile's result. A window that could not be measured has 0 stations.
FIELDS = (
    "back_azimuth_deg",
    "back_azimuth_error_deg",
    "slowness_s_km",
    "slowness_error_s_km",
    "correlation",
    "amplitude",
    "stations",
    "ambiguous",
    "at_limit",
)
_AZIMUTH, _AZIMUTH_ERROR, _SLOWNESS, _SLOWNESS_ERROR = range(4)  # their indices, for the kernels
_CORRELATION, _AMPLITUDE, _STATIONS, _AMBIGUOUS, _AT_LIMIT = range(4, len(FIELDS))

_RIVAL_MARGIN = 0.02  # a peak this near the top is a rival however long the window
_RIVAL_LOG_ODDS = 3.0  # 1 in 20


class TileSearcher:
    """The working memory for one band on one thread."""

    def __init__(self, array: SeismicArray, plan: BandPlan) -> None:
        self._array, self._plan = array, plan
        search, elements = plan.search, len(array.ids)
        # The scan's table has entries that no node needs, and vectors read a little further still.
        length = plan.tile_samples + 2 * search.margin + 3 * LANES
        self._traces, self._scales = np.zeros((2, elements, length), np.float32)
        self._scan, self._grid = scan_space(plan), peak_space(plan)
        self._climb = climb_space(elements, length)
        self._peaks = np.zeros((plan.tile_windows, MAX_PEAKS + 1, 3), np.float32)
        self._measure = MeasureSpace(
            aligned_zeros(elements * search.window),
            aligned_zeros(elements * search.window),
            aligned_zeros(search.window),
            np.zeros(elements, np.float32),
            np.zeros(elements, np.float32),
            *confidence_factors(elements, search.freedom),
        )
        self._blends = BlendMarker(array, plan)

    def search(self, traces: Iterable[Trace], tile: int, first: int, last: int) -> np.ndarray:
        """[field, window] for the tile's windows from ``first`` up to ``last``."""
        plan, search = self._plan, self._plan.search
        start_ns = tile * plan.tile_windows * plan.step_ns
        self._traces[:] = 0
        grid = (start_ns - plan.lead_ns, plan.rate_hz, self._traces[:, : plan.tile_samples])
        # For a cycle or so from a gap, the filter's guess at the missing samples passes for a wave.
        filled = band_pass_to_grid(traces, self._array.ids, plan.band, *grid, guard_s=1 / plan.band.low_hz)
        # An element counts only where its data cover the window at every delay that it could be given.
        covered = np.array([self._covered(*pair) for pair in zip(filled, search.reach, strict=True)])
        # Beside a gap in all of them only the innermost would be left, and so few correlate well by chance.
        wanted = self._covered([stretch for row in filled for stretch in row], search.reach.max())
        wanted[:first] = wanted[last:] = 0
        covered *= wanted
        result = np.zeros((len(FIELDS), plan.tile_windows), np.float32)
        if covered.any():
            if self._array.edits:
                covered *= self._array.polarities(start_ns + np.arange(plan.tile_windows) * plan.step_ns)
            polarities = np.ascontiguousarray(covered.T)
            # Scaled to a peak of 1, float32 holds a trace's energy in counts and in m/s alike.
            peaks = np.maximum(self._traces.max(axis=1), -self._traces.min(axis=1)) + np.float32(1e-30)
            self._traces *= 1 / peaks[:, None]
            self._measure.gains[:] = peaks / peaks.max()
            self._find(polarities, np.flatnonzero(wanted), result)
            result[_AMPLITUDE] *= peaks.max()
            self._blends.mark(
                grid[2], filled, start_ns, range(first, last), dict(zip(FIELDS, result, strict=True))
            )
        return result[:, first:last]

    def _find(self, polarities: np.ndarray, wanted: np.ndarray, result: np.ndarray) -> None:
        """Scan, climb and measure. ``polarities`` is [window, element], and 0 where not ``wanted``."""
        search, traces, scales, peaks = self._plan.search, self._traces, self._scales, self._peaks
        counts = np.zeros(len(polarities), np.int64)
        low = math.floor(wanted[0] * search.step)
        high = math.ceil(wanted[-1] * search.step) + 2 * search.margin
        window_scales(traces, search.window, STRIDE, low, high, scales)
        scan(search, self._scan, self._grid, traces, scales, polarities, counts, peaks)
        window_scales(traces, search.window, PHASES, low, high, scales)
        for phase in range(PHASES):
            thinned = traces[:, phase::PHASES]
            self._climb.samples[:, phase, : thinned.shape[1]] = thinned
        climb_peaks(search, self._climb, scales, polarities, counts, peaks)
        _measure_peaks(search, self._measure, traces, polarities, counts, peaks, result)

    def _covered(self, stretches: list[tuple[int, int]], reach: float) -> np.ndarray:
        """1 for each window that one of these stretches holds, with ``reach`` samples on either side."""
        search, covered = self._plan.search, np.zeros(self._plan.tile_windows, np.float32)
        unneeded = search.margin - reach
        for low, high in stretches:
            begin = math.ceil((low - unneeded) / search.step)
            end = math.floor((high + unneeded - search.window - 2 * search.margin) / search.step) + 1
            covered[max(begin, 0) : max(end, 0)] = 1
        return covered


@kernel
def _measure_peaks(
    search: Search,
    space: MeasureSpace,
    traces: np.ndarray,
    polarities: np.ndarray,
    counts: np.ndarray,
    peaks: np.ndarray,
    result: np.ndarray,
) -> None:
    for window in range(len(counts)):
        if counts[window]:
            own, used = peaks[window, : counts[window]], 0
            for polarity in polarities[window]:
                used += polarity != 0
            best, top = 0, 0.0
            for rank in range(len(own)):
                best, top = (rank, own[rank, HEIGHT]) if own[rank, HEIGHT] > top else (best, top)
            start = search.margin + window * search.step
            east, north = np.float64(own[best, EAST]), np.float64(own[best, NORTH])
            estimate = measure(search, traces, polarities[window], used, start, east, north, space)
            # A rival is a separate peak that the noise could well have pushed below the winner.
            likely = 1 - (1 - top) * math.exp(2 * _RIVAL_LOG_ODDS / noise_freedom(search, used))
            rival_height = max(min(likely, top - _RIVAL_MARGIN), RIVAL_FLOOR * top)
            _report(search, estimate, own, rival_height, used, result[:, window])


@inlined
def _report(
    search: Search, estimate: Estimate, peaks: np.ndarray, rival_height: float, used: int, out: np.ndarray
) -> None:
    """Turn the estimate into polar form, with errors widened to reach every rival."""
    east, north = estimate.east, estimate.north
    slowness = math.sqrt(east * east + north * north)
    ambiguous, cosine, farthest = False, 1.0, 0.0
    for index in range(len(peaks)):
        height, rival_east, rival_north = peaks[index, HEIGHT], peaks[index, EAST], peaks[index, NORTH]
        if (
            height > rival_height
            and (rival_east - east) ** 2 + (rival_north - north) ** 2 > search.spacing**2
        ):
            rival = math.sqrt(rival_east * rival_east + rival_north * rival_north)
            ambiguous, farthest = True, max(farthest, abs(rival - slowness))
            cosine = min(cosine, (east * rival_east + north * rival_north) / (slowness * rival + 1e-30))
    angle = math.pi
    if not estimate.may_be_vertical and estimate.transverse_error < slowness:
        angle = math.asin(estimate.transverse_error / slowness)
        if ambiguous:
            angle = min(angle + math.acos(max(cosine, -1.0)), math.pi)
    azimuth_deg = np.float32(180 + math.degrees(math.atan2(east, north)))
    out[_AZIMUTH] = azimuth_deg if azimuth_deg < 360 else 0
    out[_AZIMUTH_ERROR] = math.degrees(angle)
    out[_SLOWNESS] = slowness
    out[_SLOWNESS_ERROR] = estimate.radial_error + farthest
    out[_CORRELATION] = estimate.correlation
    out[_AMPLITUDE] = estimate.amplitude
    out[_STATIONS] = used
    out[_AMBIGUOUS] = ambiguous
    out[_AT_LIMIT] = max(abs(east), abs(north)) >= search.max_slowness * ON_THE_EDGE
