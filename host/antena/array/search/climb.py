"""From a node of the grid to the top of its peak, by Newton's method with fractional delays."""

import math
from typing import Any, NamedTuple

import numpy as np

from antena.array.search.peaks import EAST, HEIGHT, MAX_PEAKS, NORTH
from antena.array.search.plan import PART_SAMPLES, Search
from antena.array.simd import LANES, load, total, zeros
from antena.core.kernels import inlined, kernel

PHASES = PART_SAMPLES // LANES
ON_THE_EDGE = 1 - 1e-6  # of the search, for a vector held as float32
RIVAL_FLOOR = 0.8  # a peak under this share of the highest is no rival, however short the window

_BATCH = 64  # windows, whose samples stay in the cache
_CLIMB = np.dtype(
    [(name, np.uint32) for name in ("window", "rank")]
    + [(name, np.float64) for name in ("step_e", "step_n", "radius", "reached", "bar", "unit")],
    align=True,
)
_MAX_STEPS = 12
_TOP_GAIN = 0.002  # a step that promises less is taken unchecked, as the last
_SCAN_SHORTFALL = 0.84  # the least share of its true height that a peak shows in the scan
_COHERENT = 0.58  # just under any correlation by which windows are kept


class ClimbSpace(NamedTuple):
    """Working memory: a tile's traces thinned to every third sample, and the climbs that are under way."""

    samples: np.ndarray  # [element, phase, sample]
    addresses: np.ndarray  # for the start of a window in the full trace, its place within an element's phases
    climbs: np.ndarray


def climb_space(elements: int, length: int) -> ClimbSpace:
    shape = (elements, PHASES, length // PHASES + 1)
    sample, phase = np.divmod(np.arange(length, dtype=np.uint32) + PHASES // 2, PHASES)
    return ClimbSpace(
        np.zeros(shape, np.float32), phase * shape[2] + sample, np.zeros(_BATCH * MAX_PEAKS + 1, _CLIMB)
    )


@kernel
def climb_peaks(
    search: Search,
    space: ClimbSpace,
    scales: np.ndarray,
    polarities: np.ndarray,
    counts: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """Move each window's peaks that could be the highest to their tops."""
    for first in range(0, len(counts), _BATCH):
        for low, high in ((0, 1), (1, MAX_PEAKS)):  # the likeliest peak sets the bar for the others
            count = 0
            for window in range(first, min(first + _BATCH, len(counts))):
                used = 0.0
                for polarity in polarities[window]:
                    used += polarity != 0
                # Beside a coherent wave a rival matters, and only at its top does it prove to be separate.
                top = peaks[window, 0, HEIGHT] * low
                bar = top * RIVAL_FLOOR if top > _COHERENT else top
                for rank in range(low, min(high, counts[window])):
                    if peaks[window, rank, HEIGHT] < _SCAN_SHORTFALL * bar:
                        break
                    climb = space.climbs[count]
                    climb.window, climb.rank, climb.bar, climb.unit = window, rank, bar, 1 / used**2
                    climb.reached, climb.step_e, climb.step_n, climb.radius = -1, 0, 0, search.spacing
                    count += 1
            # A step of each in turn: the processor then starts on one while it waits for the last.
            for _ in range(_MAX_STEPS):
                going = 0
                for index in range(count):
                    goes_on = _step(search, space, scales, polarities, space.climbs[index], peaks)
                    space.climbs[np.uint64(going)] = space.climbs[index]
                    going += goes_on
                count = going


@inlined
def vertical_slowness(search: Search, east: float, north: float) -> tuple[float, float, float]:
    """The upward slowness of a rising wave, and its derivatives by the east and north components."""
    squared = search.surface_slowness**2 - east * east - north * north
    if squared <= 0:
        return 0.0, 0.0, 0.0
    up = math.sqrt(squared)
    steepness = -1 / max(up, 0.1 * search.surface_slowness)  # bounded, as it has a pole at grazing incidence
    return up, east * steepness, north * steepness


@inlined
def _beam_power(
    search: Search,
    space: ClimbSpace,
    scales: np.ndarray,
    polarities: np.ndarray,
    start: float,
    east: float,
    north: float,
) -> tuple[float, float, float, float, float, float]:
    """The energy of the sum of the unit windows; half its gradient; and half its Hessian (ee, en, nn)."""
    up, up_by_east, up_by_north = vertical_slowness(search, east, north)
    table = space.samples.shape[1] * space.samples.shape[2]
    power = by_e = by_n = by_ee = by_en = by_nn = zeros()
    for part in range(0, search.window // PHASES, LANES):
        beam = beam_e = beam_n = beam_ee = beam_en = beam_nn = zeros()
        for i in range(np.uint64(len(polarities))):
            position = start + east * search.east[i] + north * search.north[i] + up * search.up[i]
            nearest = np.int64(position + 0.5)
            fraction = np.float32(position - nearest)
            row = np.int64(i) * table
            a = row + space.addresses[np.uint64(nearest - 1)]
            b = row + space.addresses[np.uint64(nearest)]
            c = row + space.addresses[np.uint64(nearest + 1)]
            # A parabola through three windows, each already of unit norm, carries the norm's change with it.
            before = load(space.samples, a + part) * scales[i, np.uint64(nearest - 1)]
            middle = load(space.samples, b + part) * scales[i, np.uint64(nearest)]
            after = load(space.samples, c + part) * scales[i, np.uint64(nearest + 1)]
            curvature = (before + after - middle - middle) * polarities[i]
            slope_there = (after - before) * (polarities[i] * np.float32(0.5))
            slope = slope_there + curvature * fraction
            beam += middle * polarities[i] + (slope_there + slope) * (fraction * np.float32(0.5))
            lever_e = np.float32(search.east[i] + up_by_east * search.up[i])
            lever_n = np.float32(search.north[i] + up_by_north * search.up[i])
            beam_e += slope * lever_e
            beam_n += slope * lever_n
            bend_e = curvature * lever_e
            beam_ee += bend_e * lever_e
            beam_en += bend_e * lever_n
            beam_nn += curvature * lever_n * lever_n
        power += beam * beam
        by_e += beam * beam_e
        by_n += beam * beam_n
        by_ee += beam * beam_ee + beam_e * beam_e
        by_en += beam * beam_en + beam_e * beam_n
        by_nn += beam * beam_nn + beam_n * beam_n
    return total(power), total(by_e), total(by_n), total(by_ee), total(by_en), total(by_nn)


@inlined
def _step(
    search: Search,
    space: ClimbSpace,
    scales: np.ndarray,
    polarities: np.ndarray,
    climb: Any,
    peaks: np.ndarray,
) -> bool:
    """Try the climb's step, and plan the next. False at the top, or where it cannot pass its bar."""
    limit, peak = search.max_slowness, peaks[climb.window, climb.rank]
    east, north = peak[EAST] + climb.step_e, peak[NORTH] + climb.step_n
    start = search.margin + climb.window * search.step
    power, by_e, by_n, by_ee, by_en, by_nn = _beam_power(
        search, space, scales, polarities[climb.window], start, east, north
    )
    if power < climb.reached:
        climb.step_e, climb.step_n, climb.radius = climb.step_e / 3, climb.step_n / 3, climb.radius / 2
        return True
    if abs(east) >= limit * ON_THE_EDGE and by_e * east > 0:  # pressed against the edge: slide along it
        by_e, by_en, by_ee = 0.0, 0.0, by_nn
    if abs(north) >= limit * ON_THE_EDGE and by_n * north > 0:
        by_n, by_en, by_nn = 0.0, 0.0, by_ee
    # Stiffen the Hessian until it is negative definite and the step stays within the radius.
    softest = (by_ee + by_nn) / 2 + math.sqrt((by_ee - by_nn) ** 2 / 4 + by_en * by_en)
    stiffening = max(softest + math.sqrt(by_e * by_e + by_n * by_n) / climb.radius + 1e-9, 0.0)
    ee, nn = by_ee - stiffening, by_nn - stiffening
    inverse = 1 / (ee * nn - by_en * by_en + 1e-30)
    step_e = min(max(east + (by_en * by_n - nn * by_e) * inverse, -limit), limit) - east
    step_n = min(max(north + (by_en * by_e - ee * by_n) * inverse, -limit), limit) - north
    height, gain = power * climb.unit, (by_e * step_e + by_n * step_n) * climb.unit
    goes_on = (abs(gain) > _TOP_GAIN * (1 - height)) & (height + 3 * abs(gain) >= climb.bar)
    unchecked = 1.0 - goes_on  # a product, as a branch here could not be predicted
    peak[HEIGHT] = height + unchecked * gain
    peak[EAST], peak[NORTH] = east + unchecked * step_e, north + unchecked * step_n
    climb.reached, climb.step_e, climb.step_n = power, step_e, step_n
    return goes_on
