"""One tile of windows, from raw traces to slowness vectors: scan, climb, measure."""

import math
from collections.abc import Iterable

import numpy as np
from obspy import Trace

from antena.array.elements import SeismicArray
from antena.array.filters import band_pass_to_grid
from antena.array.search.blends import BlendMarker
from antena.array.search.climb import PHASES, ClimbSpace, climb, thin
from antena.array.search.measure import (
    Estimate,
    MeasureSpace,
    confidence_factors,
    measure,
    noise_freedom,
    spans_a_plane,
)
from antena.array.search.plan import BandPlan, Search
from antena.array.search.scan import MAX_PEAKS, ScanSpace, interleave, scan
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

_SCAN_SHORTFALL = 0.76  # the least share of its true height that a peak shows in the scan
_RIVAL_MARGIN = 0.02  # a peak this near the top is a rival however long the window
_RIVAL_FLOOR = 0.8  # and one under this share of it is not, however short
_RIVAL_LOG_ODDS = 3.0  # 1 in 20


class TileSearcher:
    """The working memory for one band on one thread."""

    def __init__(self, array: SeismicArray, plan: BandPlan) -> None:
        self._array, self._plan = array, plan
        search, elements = plan.search, len(array.ids)
        self._traces = np.zeros((elements, plan.tile_samples), np.float32)
        run = math.ceil(plan.tile_windows // LANES * search.step) + search.window + 2 * search.margin + 2
        nodes = len(search.node_vectors)
        self._scan = ScanSpace(
            aligned_zeros(elements * run * LANES),
            aligned_zeros(elements * run * LANES),
            aligned_zeros(elements * LANES),
            aligned_zeros(elements * 2 * search.margin * LANES),
            aligned_zeros((nodes + 1) * LANES),
            np.zeros(nodes + 1, np.int64),
            np.zeros(LANES, np.int64),
            np.zeros((LANES, MAX_PEAKS + 1), np.int64),
            np.zeros((LANES, MAX_PEAKS + 1), np.float32),
        )
        shape = (elements, PHASES, plan.tile_samples // PHASES + 3 * LANES)
        sample, phase = np.divmod(np.arange(plan.tile_samples, dtype=np.int32), PHASES)
        self._climb = ClimbSpace(
            np.zeros(shape, np.float32), np.zeros(shape, np.float32), phase * shape[2] + sample
        )
        self._measure = MeasureSpace(
            aligned_zeros(elements * search.window),
            aligned_zeros(elements * search.window),
            aligned_zeros(search.window),
            np.zeros(elements, np.float32),
            np.zeros(elements, np.float32),
            *confidence_factors(elements, search.freedom),
        )
        self._peaks = np.zeros((MAX_PEAKS, 3))
        self._blends = BlendMarker(array, plan)

    def search(self, traces: Iterable[Trace], tile: int, first: int, last: int) -> np.ndarray:
        """[field, window] for the tile's windows from ``first`` up to ``last``."""
        plan, search = self._plan, self._plan.search
        start_ns = tile * plan.tile_windows * plan.step_ns
        self._traces[:] = 0
        grid = (start_ns - plan.lead_ns, plan.rate_hz, self._traces)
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
            _search_tile(
                search, self._traces, polarities, self._scan, self._climb, self._measure, self._peaks, result
            )
            result[_AMPLITUDE] *= peaks.max()
            self._blends.mark(
                self._traces, filled, start_ns, range(first, last), dict(zip(FIELDS, result, strict=True))
            )
        return result[:, first:last]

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
def _search_tile(
    search: Search,
    traces: np.ndarray,
    polarities: np.ndarray,
    scanning: ScanSpace,
    climbing: ClimbSpace,
    measuring: MeasureSpace,
    peaks: np.ndarray,
    result: np.ndarray,
) -> None:
    run_windows, elements = len(polarities) // LANES, len(traces)
    interleave(search, traces, run_windows, scanning)
    thin(search, traces, climbing)
    for column in range(run_windows):
        wanted = False
        for lane in range(LANES):
            for element in range(elements):
                polarity = polarities[lane * run_windows + column, element]
                scanning.polarities[element * LANES + lane] = polarity
                wanted |= polarity != 0
        if wanted:
            scan(search, round(column * search.step), scanning)
            for lane in range(LANES):
                window = lane * run_windows + column
                if scanning.peak_counts[lane] and spans_a_plane(search, polarities[window]):
                    _finish_window(
                        search,
                        traces,
                        polarities[window],
                        window,
                        lane,
                        scanning,
                        climbing,
                        measuring,
                        peaks,
                        result,
                    )


@inlined
def _finish_window(
    search: Search,
    traces: np.ndarray,
    polarities: np.ndarray,
    window: int,
    lane: int,
    scanning: ScanSpace,
    climbing: ClimbSpace,
    measuring: MeasureSpace,
    peaks: np.ndarray,
    result: np.ndarray,
) -> None:
    used = 0
    for polarity in polarities:
        used += polarity != 0
    start, full_power = search.margin + window * search.step, float(used * used)
    best, top, count = 0, 0.0, 0
    while count < scanning.peak_counts[lane] and (
        scanning.peak_powers[lane, count] > _SCAN_SHORTFALL * top * full_power
    ):
        node = scanning.peak_nodes[lane, count]
        peak = climb(search, climbing, polarities, start + PHASES // 2, node, full_power, top)
        peaks[count, 0], peaks[count, 1], peaks[count, 2] = peak
        if peak[0] > top:
            best, top = count, peak[0]
        count += 1
    estimate = measure(search, traces, polarities, used, start, peaks[best, 1], peaks[best, 2], measuring)
    # A rival is a separate peak that the noise could well have pushed below the winner.
    likely = 1 - (1 - top) * math.exp(2 * _RIVAL_LOG_ODDS / noise_freedom(search, used))
    rival_height = max(min(likely, top - _RIVAL_MARGIN), _RIVAL_FLOOR * top)
    _report(search, estimate, peaks[:count], rival_height, used, result[:, window])


@inlined
def _report(
    search: Search, estimate: Estimate, peaks: np.ndarray, rival_height: float, used: int, out: np.ndarray
) -> None:
    """Turn the estimate into polar form, with errors widened to reach every rival."""
    east, north = estimate.east, estimate.north
    slowness = math.sqrt(east * east + north * north)
    ambiguous, cosine, farthest = False, 1.0, 0.0
    for index in range(len(peaks)):
        height, rival_east, rival_north = peaks[index, 0], peaks[index, 1], peaks[index, 2]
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
    out[_AT_LIMIT] = max(abs(east), abs(north)) >= search.max_slowness * (1 - 1e-9)
