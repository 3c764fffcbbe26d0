"""At the top of the winning peak: the exact correlation, a last correction, and the errors."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from antena.array.search.climb import ON_THE_EDGE, vertical_slowness
from antena.array.search.plan import Search
from antena.array.search.scan import SILENCE
from antena.array.simd import LANES, load, store, total, zeros
from antena.core.kernels import inlined

_TIMING_FLOOR = 0.002  # samples: the interpolation is no better, however clean the wave


class MeasureSpace(NamedTuple):
    """Working memory, and the 95 % quantiles for each number of elements."""

    windows: np.ndarray  # [element, sample], aligned on the wave
    slopes: np.ndarray  # their derivatives by the delay
    beam: np.ndarray
    scales: np.ndarray  # 1 / norm of each window, with its polarity
    gains: np.ndarray  # what takes each element back to the units of the input
    interval_factors: np.ndarray
    region_factors: np.ndarray


class Estimate(NamedTuple):
    east: float
    north: float
    correlation: float
    amplitude: float
    radial_error: float  # 95 % half-widths in s/km, along the vector and across it
    transverse_error: float
    may_be_vertical: bool  # the 95 % region holds the zero vector


@lru_cache(maxsize=8)
def confidence_factors(elements: int, freedom: float) -> tuple[np.ndarray, np.ndarray]:
    """By number of elements: Student's t for one component, and the squared radius of the region for both."""
    from scipy.special import fdtri, stdtrit

    count = np.arange(elements + 1)
    degrees = np.where(count > 4, count - 3, np.maximum((count - 1) * (freedom - 1) - 2, 2))
    return stdtrit(degrees, 0.975), 2 * fdtri(2, degrees, 0.95)


@inlined
def noise_freedom(search: Search, used: int) -> float:
    """What is left in the windows after taking out the beam, each window's scale and the slowness."""
    return max((used - 1) * (search.freedom - 1) - 2, 1.0)


@inlined
def _align(
    search: Search,
    traces: np.ndarray,
    polarities: np.ndarray,
    start: float,
    east: float,
    north: float,
    space: MeasureSpace,
) -> None:
    """Each element's window and its slope, by cubic interpolation, and the scale to unit norm."""
    up = vertical_slowness(search, east, north)[0]
    for i in range(np.uint64(len(polarities))):
        position = start + east * search.east[i] + north * search.north[i] + up * search.up[i]
        whole = np.int64(position)
        x = np.float32(position - whole)
        at, out, energy = np.int64(i) * traces.shape[1] + whole, np.int64(i) * search.window, zeros()
        for n in range(0, search.window, LANES):
            a, b = load(traces, at + n - 1), load(traces, at + n)
            c, d = load(traces, at + n + 1), load(traces, at + n + 2)
            cubic = (d - a) * (1 / 6) + (b - c) * 0.5
            square = (a + c) * 0.5 - b
            inner = square + cubic * x
            outer = c - b - square - cubic + inner * x
            window = b + outer * x
            store(space.windows, out + n, window)
            store(space.slopes, out + n, outer + (inner + cubic * x) * x)
            energy += window * window
        space.scales[i] = polarities[i] / np.sqrt(total(energy) + SILENCE)


@inlined
def measure(
    search: Search,
    traces: np.ndarray,
    polarities: np.ndarray,
    used: int,
    start: float,
    east: float,
    north: float,
    space: MeasureSpace,
) -> Estimate:
    _align(search, traces, polarities, start, east, north, space)
    elements = np.uint64(len(polarities))
    power = raw_power = slope_power = overlap = zeros()
    for n in range(0, search.window, LANES):
        beam = raw_beam = beam_slope = zeros()
        for i in range(elements):
            window = load(space.windows, np.int64(i) * search.window + n)
            beam += window * space.scales[i]
            raw_beam += window * (space.gains[i] * polarities[i])
            beam_slope += load(space.slopes, np.int64(i) * search.window + n) * space.scales[i]
        store(space.beam, n, beam)
        power += beam * beam
        raw_power += raw_beam * raw_beam
        slope_power += beam_slope * beam_slope
        overlap += beam * beam_slope
    beam_power = total(power) + 1e-12
    correlation = min(beam_power / used**2, 1.0)
    # The beam's mean squared angular frequency, in radians a sample, less what only changes its scale.
    sharpness = max(total(slope_power) / beam_power - (total(overlap) / beam_power) ** 2, 1e-9)

    # Least squares for t = t0 + step_e x + step_n y. Here t is the further delay that best matches an element
    # to the beam, x and y are its delay for a unit of slowness, and s_ab is the sum of a b about their means.
    _, up_by_east, up_by_north = vertical_slowness(search, east, north)
    to_delay = used / (beam_power * sharpness)
    sum_x = sum_y = sum_t = s_xx = s_xy = s_yy = s_xt = s_yt = s_tt = 0.0
    for i in range(elements):
        if polarities[i]:
            with_beam = with_slope = own = zeros()
            for k in range(0, search.window, LANES):
                window = load(space.windows, np.int64(i) * search.window + k)
                slope = load(space.slopes, np.int64(i) * search.window + k)
                with_beam += window * load(space.beam, k)
                with_slope += slope * load(space.beam, k)
                own += window * slope
            scale = space.scales[i]
            t = scale * (total(with_slope) - total(with_beam) * total(own) * scale * scale) * to_delay
            x = search.east[i] + up_by_east * search.up[i]
            y = search.north[i] + up_by_north * search.up[i]
            sum_x, sum_y, sum_t = sum_x + x, sum_y + y, sum_t + t
            s_xx, s_xy, s_yy = s_xx + x * x, s_xy + x * y, s_yy + y * y
            s_xt, s_yt, s_tt = s_xt + x * t, s_yt + y * t, s_tt + t * t
    share = 1 / used
    s_xx, s_yy = s_xx - sum_x * sum_x * share, s_yy - sum_y * sum_y * share
    s_xy, s_tt = s_xy - sum_x * sum_y * share, s_tt - sum_t * sum_t * share
    s_xt, s_yt = s_xt - sum_x * sum_t * share, s_yt - sum_y * sum_t * share
    inverse = 1 / (s_xx * s_yy - s_xy * s_xy)
    step_e, step_n = (s_yy * s_xt - s_xy * s_yt) * inverse, (s_xx * s_yt - s_xy * s_xt) * inverse
    residual = max(s_tt - step_e * s_xt - step_n * s_yt, 0.0)
    limit = search.max_slowness
    if (
        max(abs(east), abs(north)) < limit * ON_THE_EDGE
        and step_e * step_e + step_n * step_n < search.spacing**2 / 4
    ):
        east, north = min(max(east + step_e, -limit), limit), min(max(north + step_n, -limit), limit)

    if used > 4:
        variance = residual / (used - 3)
    else:
        # Too few residuals to trust alone, so go by how much of the windows is not in the beam.
        noise = used * (1 - correlation) / noise_freedom(search, used)
        variance = max(noise / (sharpness * correlation), residual / 2)
    variance += _TIMING_FLOOR**2
    squared = east * east + north * north + 1e-30
    spread = variance * inverse * space.interval_factors[used] ** 2
    radial = spread * (s_yy * east * east - 2 * s_xy * east * north + s_xx * north * north) / squared
    from_zero = (s_xx * east * east + 2 * s_xy * east * north + s_yy * north * north) / variance
    return Estimate(
        east,
        north,
        correlation,
        math.sqrt(total(raw_power) / search.window) * share,
        math.sqrt(radial),
        math.sqrt(max(spread * (s_xx + s_yy) - radial, 0.0)),
        from_zero < space.region_factors[used],
    )
