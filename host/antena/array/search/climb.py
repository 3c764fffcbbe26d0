"""From a node of the grid to the top of its peak, by Newton's method with fractional delays."""

import math
from typing import NamedTuple

import numpy as np

from antena.array.search.peaks import EAST, HEIGHT, NORTH
from antena.array.search.plan import PART_SAMPLES, Search
from antena.array.simd import LANES, load, total, zeros
from antena.core.kernels import inlined, kernel

PHASES = PART_SAMPLES // LANES
RIVAL_FLOOR = 0.8  # a peak under this share of the highest is no rival, however short the window

_MAX_STEPS = 12
_TOP_GAIN = 0.002  # a step that promises less is taken unchecked, as the last
_SCAN_SHORTFALL = 0.84  # the least share of its true height that a peak shows in the scan
_COHERENT = 0.58  # just under any correlation by which windows are kept


class ClimbSpace(NamedTuple):
    """Working memory: a tile's traces thinned to every third sample, in each of the three phases."""

    samples: np.ndarray  # [element, phase, sample]
    addresses: np.ndarray  # for a sample of the full trace, its place within an element's phases


def climb_space(elements: int, length: int) -> ClimbSpace:
    shape = (elements, PHASES, length // PHASES + 1)
    sample, phase = np.divmod(np.arange(length, dtype=np.uint32) + PHASES // 2, PHASES)
    return ClimbSpace(np.zeros(shape, np.float32), phase * shape[2] + sample)


@kernel
def climb_peaks(
    search: Search,
    space: ClimbSpace,
    scales: np.ndarray,
    polarities: np.ndarray,
    counts: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """Move each window's peaks that could be the highest to their tops, and put the highest first.

    Their heights become correlations.
    """
    for window in range(len(counts)):
        start, own, best, top, used = search.margin + window * search.step, peaks[window], 0, 0.0, 0.0
        for polarity in polarities[window]:
            used += polarity != 0
        for rank in range(counts[window]):
            own[rank, HEIGHT] /= used * used
            # Beside a coherent wave a rival matters, and only at its top does it prove to be a separate peak.
            bar = top * RIVAL_FLOOR if top > _COHERENT else top
            if own[rank, HEIGHT] > _SCAN_SHORTFALL * bar:
                height = _climb(search, space, scales, polarities[window], start, own[rank], used * used, bar)
                if height > top:
                    best, top = rank, height
        for field in range(3):
            own[0, field], own[best, field] = own[best, field], own[0, field]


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
def _climb(
    search: Search,
    space: ClimbSpace,
    scales: np.ndarray,
    polarities: np.ndarray,
    start: float,
    peak: np.ndarray,
    full_power: float,
    give_up_below: float,
) -> float:
    """Move the peak to its top, and give the correlation there. One under ``give_up_below`` stops early."""
    limit, radius = search.max_slowness, search.spacing
    east, north = np.float64(peak[EAST]), np.float64(peak[NORTH])
    reached, step_e, step_n = -1.0, 0.0, 0.0
    for _ in range(_MAX_STEPS):
        power, by_e, by_n, by_ee, by_en, by_nn = _beam_power(
            search, space, scales, polarities, start, east + step_e, north + step_n
        )
        if power < reached:
            step_e, step_n, radius = step_e / 3, step_n / 3, radius / 2
            continue
        reached, east, north = power, east + step_e, north + step_n
        if abs(east) >= limit and by_e * east > 0:  # pressed against the edge: slide along it
            by_e, by_en, by_ee = 0.0, 0.0, by_nn
        if abs(north) >= limit and by_n * north > 0:
            by_n, by_en, by_nn = 0.0, 0.0, by_ee
        # Stiffen the Hessian until it is negative definite and the step stays within the radius.
        softest = (by_ee + by_nn) / 2 + math.sqrt((by_ee - by_nn) ** 2 / 4 + by_en * by_en)
        stiffening = max(softest + math.sqrt(by_e * by_e + by_n * by_n) / radius + 1e-9, 0.0)
        ee, nn = by_ee - stiffening, by_nn - stiffening
        inverse = 1 / (ee * nn - by_en * by_en + 1e-30)
        step_e = min(max(east + (by_en * by_n - nn * by_e) * inverse, -limit), limit) - east
        step_n = min(max(north + (by_en * by_e - ee * by_n) * inverse, -limit), limit) - north
        gain = by_e * step_e + by_n * step_n
        is_too_low = power + 3 * abs(gain) < give_up_below * full_power
        if not abs(gain) > _TOP_GAIN * (full_power - power) or is_too_low:
            reached, east, north = power + gain, east + step_e, north + step_n
            break
    peak[HEIGHT], peak[EAST], peak[NORTH] = reached / full_power, east, north
    return reached / full_power
