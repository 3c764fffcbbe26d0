"""From a node of the grid to the top of its peak, by Newton's method with fractional delays."""

import math
from typing import NamedTuple

import numpy as np

from antena.array.search.peaks import EAST, HEIGHT, MAX_PEAKS, NORTH
from antena.array.search.plan import PART_SAMPLES, Search
from antena.array.simd import (
    LANES,
    aligned_zeros,
    at_least,
    if_above,
    load,
    lowest_bit,
    maximum,
    minimum,
    sqrt,
    store,
    total,
    zeros,
)
from antena.core.kernels import inlined, kernel

PHASES = PART_SAMPLES // LANES
ON_THE_EDGE = 1 - 1e-6  # of the search, for a vector held as float32
RIVAL_FLOOR = 0.8  # a peak under this share of the highest is no rival, however short the window

# Where each value of sixteen climbs is kept. The first six are those of `_beam_power`.
_POWER, _BY_E, _BY_N, _BY_EE, _BY_EN, _BY_NN = range(0, 6 * LANES, LANES)
_EAST, _NORTH, _STEP_E, _STEP_N, _RADIUS, _REACHED, _HEIGHT, _BAR = range(6 * LANES, 14 * LANES, LANES)

_BATCH = 128  # windows, whose samples stay in the cache
_MAX_STEPS = 12
_TOP_GAIN = 0.002  # a step that promises less is taken unchecked, as the last
_SCAN_SHORTFALL = 0.84  # the least share of its true height that a peak shows in the scan
_COHERENT = 0.58  # just under any correlation by which windows are kept


class ClimbSpace(NamedTuple):
    """Working memory: a tile's traces thinned to every third sample, and the climbs that are under way."""

    samples: np.ndarray  # [element, phase, sample]
    addresses: np.ndarray  # for the start of a window in the full trace, its place within an element's phases
    queue: np.ndarray  # [climb, window or rank]
    climbs: np.ndarray


def climb_space(elements: int, length: int) -> ClimbSpace:
    shape = (elements, PHASES, length // PHASES + 1)
    sample, phase = np.divmod(np.arange(length, dtype=np.uint32) + PHASES // 2, PHASES)
    queue = np.zeros((_BATCH * MAX_PEAKS, 2), np.uint32)
    return ClimbSpace(
        np.zeros(shape, np.float32), phase * shape[2] + sample, queue, aligned_zeros(_BAR + LANES)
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
                for rank in range(low, min(high, counts[window])):
                    space.queue[count, 0], space.queue[count, 1] = window, rank
                    least = _SCAN_SHORTFALL * _bar(peaks[window, 0, HEIGHT], rank)
                    count += peaks[window, rank, HEIGHT] > least
            for at in range(0, count, LANES):
                _climb(search, space, scales, polarities, space.queue[at : min(at + LANES, count)], peaks)


@inlined
def _bar(top: float, rank: int) -> float:
    """What a peak must pass. Beside a coherent wave, only a climb tells a rival from a bump on its slope."""
    return top * (rank > 0) * (RIVAL_FLOOR if top > _COHERENT else 1.0)


@inlined
def _climb(
    search: Search,
    space: ClimbSpace,
    scales: np.ndarray,
    polarities: np.ndarray,
    queue: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """Up to sixteen climbs, a step of each in turn."""
    climbs, going = space.climbs, (1 << len(queue)) - 1
    for lane in range(len(queue)):
        own, rank = peaks[queue[lane, 0]], queue[lane, 1]
        climbs[_EAST + lane], climbs[_NORTH + lane] = own[rank, EAST], own[rank, NORTH]
        climbs[_BAR + lane] = _bar(own[0, HEIGHT], np.int64(rank))
    store(climbs, _REACHED, zeros() - 1)
    store(climbs, _RADIUS, zeros() + search.spacing)
    for _ in range(_MAX_STEPS):
        lanes = going
        while lanes:
            lane, lanes = lowest_bit(lanes), lanes & lanes - 1
            window, own = queue[np.uint64(lane), 0], climbs[lane:]
            start, east, north = (
                search.margin + window * search.step,
                np.float64(own[_EAST]),
                np.float64(own[_NORTH]),
            )
            own[_POWER], own[_BY_E], own[_BY_N], own[_BY_EE], own[_BY_EN], own[_BY_NN] = _beam_power(
                search, space, scales, polarities[window], start, east, north
            )
        lanes, going = going, going & _step(climbs, search.max_slowness)
        while lanes:
            lane, lanes = np.uint64(lowest_bit(lanes)), lanes & lanes - 1
            peak, own = peaks[queue[lane, 0], queue[lane, 1]], climbs[lane:]
            peak[HEIGHT], peak[EAST], peak[NORTH] = own[_HEIGHT], own[_EAST], own[_NORTH]
        if not going:
            break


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
) -> tuple:
    """The correlation; half its gradient; and half its Hessian (ee, en, nn)."""
    up, up_by_east, up_by_north = vertical_slowness(search, east, north)
    table, used = space.samples.shape[1] * space.samples.shape[2], np.float32(0)
    power = by_e = by_n = by_ee = by_en = by_nn = np.float32(0)
    for part in range(0, search.window // PHASES, LANES):
        beam = beam_e = beam_n = beam_ee = beam_en = beam_nn = zeros()
        used = np.float32(0)
        for i in range(np.uint64(len(polarities))):
            position = start + east * search.east[i] + north * search.north[i] + up * search.up[i]
            nearest = np.int64(position + 0.5)
            fraction, polarity = np.float32(position - nearest), polarities[i]
            row, used = np.int64(i) * table + part, used + polarity * polarity
            a, b, c = np.uint64(nearest - 1), np.uint64(nearest), np.uint64(nearest + 1)
            # A parabola through three windows, each already of unit norm, carries the norm's change with it.
            middle = load(space.samples, row + space.addresses[b]) * (scales[i, b] * polarity)
            back = load(space.samples, row + space.addresses[a]) * (scales[i, a] * polarity) - middle
            forth = load(space.samples, row + space.addresses[c]) * (scales[i, c] * polarity) - middle
            curvature = forth + back
            slope = forth + curvature * (fraction - np.float32(0.5))
            beam += middle + (slope - curvature * (fraction * np.float32(0.5))) * fraction
            lever_e = np.float32(search.east[i] + up_by_east * search.up[i])
            lever_n = np.float32(search.north[i] + up_by_north * search.up[i])
            beam_e += slope * lever_e
            beam_n += slope * lever_n
            bend_e = curvature * lever_e
            beam_ee += bend_e * lever_e
            beam_en += bend_e * lever_n
            beam_nn += curvature * lever_n * lever_n
        power += total(beam * beam)
        by_e += total(beam * beam_e)
        by_n += total(beam * beam_n)
        by_ee += total(beam * beam_ee + beam_e * beam_e)
        by_en += total(beam * beam_en + beam_e * beam_n)
        by_nn += total(beam * beam_nn + beam_n * beam_n)
    unit = np.float32(1) / (used * used)
    return power * unit, by_e * unit, by_n * unit, by_ee * unit, by_en * unit, by_nn * unit


@inlined
def _step(climbs: np.ndarray, limit: float) -> int:
    """Take each climb's next step. A bit for each that is not yet at its top, and can still pass its bar."""
    power, by_e, by_n = load(climbs, _POWER), load(climbs, _BY_E), load(climbs, _BY_N)
    by_ee, by_en, by_nn = load(climbs, _BY_EE), load(climbs, _BY_EN), load(climbs, _BY_NN)
    east, north, radius = load(climbs, _EAST), load(climbs, _NORTH), load(climbs, _RADIUS)
    # Pressed against an edge, it slides along it.
    free_e = if_above(east * if_above(by_e, 0, 1, -1), limit * ON_THE_EDGE, 0, 1)
    free_n = if_above(north * if_above(by_n, 0, 1, -1), limit * ON_THE_EDGE, 0, 1)
    by_e, by_n, by_en = by_e * free_e, by_n * free_n, by_en * free_e * free_n
    by_ee, by_nn = if_above(free_e, 0, by_ee, by_nn), if_above(free_n, 0, by_nn, by_ee)
    # Stiffen the Hessian until it is negative definite and the step stays within the radius.
    mean, half = (by_ee + by_nn) * 0.5, (by_ee - by_nn) * 0.5
    spread = sqrt(half * half + by_en * by_en)
    stiffening = maximum(mean + spread * 1.0001 + sqrt(by_e * by_e + by_n * by_n) / radius + 1e-9, 0)
    ee, nn = by_ee - stiffening, by_nn - stiffening
    inverse = 1 / maximum(ee * nn - by_en * by_en, 1e-30)
    step_e = minimum(maximum(east + (by_en * by_n - nn * by_e) * inverse, -limit), limit) - east
    step_n = minimum(maximum(north + (by_en * by_e - ee * by_n) * inverse, -limit), limit) - north
    gain = by_e * step_e + by_n * step_n
    promise = maximum(gain, 0 - gain)  # a step that an edge has cut short can promise a loss
    goes_on = at_least(promise, _TOP_GAIN * (1 - power) + 1e-7) & at_least(
        power + 3 * promise, load(climbs, _BAR)
    )
    # Where the last step led down, two thirds of it are taken back.
    reached, last_e, last_n = load(climbs, _REACHED), load(climbs, _STEP_E) / 3, load(climbs, _STEP_N) / 3
    store(climbs, _EAST, east + if_above(reached, power, -2 * last_e, step_e))
    store(climbs, _NORTH, north + if_above(reached, power, -2 * last_n, step_n))
    store(climbs, _STEP_E, if_above(reached, power, last_e, step_e))
    store(climbs, _STEP_N, if_above(reached, power, last_n, step_n))
    store(climbs, _RADIUS, if_above(reached, power, radius * 0.5, radius))
    store(climbs, _HEIGHT, if_above(reached, power, reached, power + gain))
    store(climbs, _REACHED, maximum(reached, power))
    return goes_on | ~at_least(power, reached)
