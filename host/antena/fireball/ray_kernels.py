"""Exact rays of sound in flat, windy layers (Garcés et al. 1998), in km and s.

A ray keeps its horizontal slowness p. With q² = (1 − p·w)²/c² − |p|² and τ(p) = ∫ q dz, it lands at
X(p) = −∇τ after p·X + τ. A *column* is the air between two heights, as rows of height, 1/c, and the wind
over c along and across the line to the receiver; p is (along, across) likewise.
"""

import math
from typing import Any

import numpy as np

from antena.core.kernels import compiled

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
kernel = compiled(error_model="numpy", fastmath={"reassoc", "contract", "arcp", "nsz"})

DIRECT, STRATOSPHERIC, THERMOSPHERIC = 0, 1, 2
MESOSPHERE_KM = 70.0  # returns that turn above this are thermospheric

_TOLERANCE_S = 1e-8
_GRAZING_TANGENT = 1e5
_TINY_Q2 = 1e-14
_MIN_THICKNESS_KM = 1e-4
_MAX_STEPS = 60
_FOOT: Any = np.int64(0)  # not a literal, for which Numba would compile the kernel again
_FAN_RAYS = 48
_MAX_MISS_KM = 0.005


@kernel
def fill_column(
    table: np.ndarray, low_km: float, high_km: float, east: float, north: float, column: np.ndarray
) -> int:
    """Cut a column out of the table, turned to the unit vector (east, north). Returns its count of levels."""
    heights = table[0]
    high_km = max(high_km, low_km + _MIN_THICKNESS_KM)
    level, count, height = 0, 0, low_km
    while True:
        while level < len(heights) - 2 and heights[level + 1] <= height:
            level += 1
        part = min(max((height - heights[level]) / (heights[level + 1] - heights[level]), 0.0), 1.0)
        wind_east = table[2, level] + part * (table[2, level + 1] - table[2, level])
        wind_north = table[3, level] + part * (table[3, level + 1] - table[3, level])
        column[0, count] = height
        column[1, count] = table[1, level] + part * (table[1, level + 1] - table[1, level])
        column[2, count] = wind_east * east + wind_north * north
        column[3, count] = wind_north * east - wind_east * north
        count += 1
        if not height < high_km:
            return count
        height = heights[level + 1] if height < heights[level + 1] < high_km else high_km


@kernel
def level_terms(column: np.ndarray, level: int, along: float, across: float) -> tuple[float, float, float]:
    """q², and −½∇q² (which over q is the ray's run per unit of height)."""
    at = np.uint64(level)
    total = column[1, at] - along * column[2, at] - across * column[3, at]
    return total**2 - along**2 - across**2, along + total * column[2, at], across + total * column[3, at]


@kernel
def integrals(
    column: np.ndarray, first: int, count: int, along: float, across: float
) -> tuple[float, float, float, float, float, float]:
    """τ, the landing point (X, Y) and its Jacobian (XX, XY, YY), with q² linear across each layer.

    The Jacobian only sets the steps of the iterations, so its small terms are left out.
    """
    tau = x = y = xx = xy = yy = 0.0
    for level in range(first, count - 1):
        a2, ax, ay = level_terms(column, level, along, across)
        b2, bx, by = level_terms(column, level + 1, along, across)
        a, b = math.sqrt(max(a2, _TINY_Q2)), math.sqrt(max(b2, _TINY_Q2))
        over_all = 1 / (a * b * (a + b))
        over_sum = over_all * a * b
        scale = 2 / 3 * (column[0, np.uint64(level + 1)] - column[0, np.uint64(level)]) * over_sum
        tau += scale * (a * a + a * b + b * b)
        a_weight, b_weight = scale * (1 + b * over_sum), scale * (1 + a * over_sum)
        x += a_weight * ax + b_weight * bx
        y += a_weight * ay + b_weight * by
        a_bend, b_bend = 3 * scale * over_all * b, 3 * scale * over_all * a
        xx += a_bend * ax * ax + b_bend * bx * bx + 3 * scale
        xy += a_bend * ax * ay + b_bend * bx * by
        yy += a_bend * ay * ay + b_bend * by * by + 3 * scale
    return tau, x, y, xx, xy, yy


@kernel
def layer_runs(column: np.ndarray, count: int, along: float, across: float) -> np.ndarray:
    """How far the ray moves along the line in each layer."""
    runs = np.empty(count - 1)
    for level in range(count - 1):
        runs[level] = integrals(column, level, level + 2, along, across)[1]
    return runs


@kernel
def _grazing_at(column: np.ndarray, level: int, across: float) -> tuple[float, float]:
    """The two slownesses along at which q = 0. They come in the wrong order if no ray passes this level."""
    at = np.uint64(level)
    total, wind = column[1, at] - across * column[3, at], column[2, at]
    square = total**2 - (1 - wind**2) * across**2
    root, scale = math.copysign(math.sqrt(abs(square)), square), 1 / (1 - wind**2)
    return (-root - total * wind) * scale, (root - total * wind) * scale


@kernel
def _slowness_range(column: np.ndarray, count: int, across: float) -> tuple[float, float]:
    """The slownesses along between which a ray passes the whole column."""
    least, most = -1e9, 1e9
    for level in range(count):
        backward, forward = _grazing_at(column, level, across)
        least, most = max(least, backward), min(most, forward)
    return least, most


@kernel
def direct_ray(column: np.ndarray, count: int, distance_km: float) -> tuple[float, float, float, bool]:
    """The time, p, and whether the receiver is in shadow, where the time is the grazing ray's.

    p·x + τ(p) is concave and its maximum is the time. Two nested Newton iterations climb it, each inside a
    shrinking bracket. The inner one works on the tangent of the ray's angle, in which X is nearly linear.
    """
    tangent = min(distance_km / (column[0, count - 1] - column[0, 0]), 3.0)
    across, passable, left, right = 0.0, 0.0, -1e3, 1e3
    best = (-np.inf, 0.0, 0.0, False)
    for _ in range(_MAX_STEPS):
        least, most = _slowness_range(column, count, across)
        if not least < most:
            left, right = (left, across) if across > passable else (across, right)
            across = (across + passable) / 2
            continue
        passable, middle, half = across, (least + most) / 2, (most - least) / 2
        low, high = -_GRAZING_TANGENT, 2 * _GRAZING_TANGENT
        along = tau = short = y = xx = xy = yy = 0.0
        for _ in range(_MAX_STEPS):
            cosine = 1 / math.sqrt(1 + tangent**2)
            along = middle + half * tangent * cosine
            tau, x, y, xx, xy, yy = integrals(column, _FOOT, count, along, across)
            short = distance_km - x
            if short > 0 and tangent == _GRAZING_TANGENT:
                break
            step = short / (xx * half * cosine**3)
            if short**2 < _TOLERANCE_S * xx and abs(step) * cosine < 0.05:
                break
            low, high = (tangent, high) if short > 0 else (low, tangent)
            tangent = min(tangent + step, _GRAZING_TANGENT)
            if not low < tangent < high:
                tangent = min(math.sinh((math.asinh(low) + math.asinh(high)) / 2), _GRAZING_TANGENT)
        time = along * distance_km + tau
        if time > best[0]:
            best = (time, along, across, short > 0 and tangent == _GRAZING_TANGENT)
        # The slope and the curvature along the crest, which in shadow is the edge q = 0.
        slope = -y - short * xy / xx
        step = slope / (yy - xy**2 / xx + max(short, 0.0) / half)
        left, right = (across, right) if slope > 0 else (left, across)
        if abs(slope) * min(abs(step), right - left) < _TOLERANCE_S:
            break
        across = across + step if left < across + step < right else (left + right) / 2
    return best


@kernel
def turning_level(column: np.ndarray, count: int, along: float, across: float) -> tuple[int, float]:
    """How many levels a rising ray passes, and the height at which it turns."""
    for level in range(1, count):
        above = level_terms(column, level, along, across)[0]
        if above < 0:
            below = max(level_terms(column, level - 1, along, across)[0], 0.0)
            thickness = column[0, level] - column[0, level - 1]
            return level, column[0, level - 1] + thickness * below / (below - above)
    return count, column[0, count - 1]


@kernel
def rising_integrals(
    column: np.ndarray, count: int, along: float, across: float
) -> tuple[float, float, float, float]:
    """τ, X, Y and YY from the foot of a column to the turning height."""
    passed, turning_km = turning_level(column, count, along, across)
    tau, x, y, _, _, yy = integrals(column, _FOOT, passed, along, across)
    if passed == count:
        return tau, x, y, yy
    a2, ax, ay = level_terms(column, passed - 1, along, across)
    b2, bx, by = level_terms(column, passed, along, across)
    a2 = max(a2, _TINY_Q2)
    weight, part = 2 * (turning_km - column[0, passed - 1]) / math.sqrt(a2), 2 / 3 * a2 / (a2 - b2)
    x += weight * (ax + part * (bx - ax))
    y += weight * (ay + part * (by - ay))
    return tau + weight * a2 / 3, x, y, yy + weight


@kernel
def _aim_return(
    columns: np.ndarray, below: int, above: int, path: int, fraction: float, across: float
) -> tuple[float, float, float, float, float, float, bool]:
    """The return, a fraction of the way from the path's flattest ray to its steepest, that stays on the line.

    Gives τ, X, Y, p, the turning height, and whether the air bends it back. If not, it is
    mirrored at the fastest level, which keeps a time for a pick that names this path.
    """
    lower, upper = columns[0], columns[1]
    along = tau = x = y = 0.0
    top, bent, step = 1, False, 0.0
    for _ in range(8):
        across += step
        flattest, steepest, top = _slowness_range(lower, below, across)[1], 1e9, 1
        for level in range(above):
            grazing = _grazing_at(upper, level, across)[1]
            if path == THERMOSPHERIC and upper[0, level] <= MESOSPHERE_KM:
                flattest = min(flattest, grazing)
            elif grazing < steepest:
                steepest, top = grazing, level + 1
        bent = steepest < flattest
        along = flattest + fraction * min(steepest - flattest, 0.0)
        tau, x, y, _, _, yy = integrals(lower, _FOOT, below, along, across)
        up_tau, up_x, up_y, up_yy = rising_integrals(upper, top, along, across)
        tau, x, y = tau + 2 * up_tau, x + 2 * up_x, y + 2 * up_y
        step = min(max(-y / (yy + 2 * up_yy), -0.5), 0.5)
        if abs(y) < 0.2 * _MAX_MISS_KM:
            break
    return tau, x, y, along, across, turning_level(upper, top, along, across)[1], bent


@kernel
def returning_rays(
    columns: np.ndarray, below: int, above: int, path: int, distance_km: float
) -> tuple[np.ndarray, bool]:
    """The rays that rise, turn once and land on the receiver, lowest first, and whether it is in shadow.

    Each row is the time, p and the turning height. In shadow there is one: the ray that lands nearest,
    carried on to the receiver. X(p) folds and jumps, so a fan brackets the roots.
    """
    rays = np.empty((_FAN_RAYS, 4))
    found, nearest_km, across, last_fraction, last_short = 0, np.inf, 0.0, 0.0, np.nan
    for index in range(_FAN_RAYS):
        fraction = math.sin(math.pi / 2 * (index + 0.05) / (_FAN_RAYS - 0.9)) ** 2
        tau, x, y, along, across, turning_km, bent = _aim_return(
            columns, below, above, path, fraction, across
        )
        short = distance_km - x
        if not found and abs(short) < nearest_km:
            nearest_km = abs(short)
            rays[0, 0], rays[0, 1] = along * distance_km + tau, along
            rays[0, 2], rays[0, 3] = across, turning_km
        low, high = last_fraction, fraction
        for _ in range(25 if short * last_short <= 0 else 0):
            middle = (low + high) / 2
            tau, x, y, along, across, turning_km, bent = _aim_return(
                columns, below, above, path, middle, across
            )
            if bent and math.hypot(distance_km - x, y) < _MAX_MISS_KM:
                rays[found, 0], rays[found, 1] = along * distance_km + tau, along
                rays[found, 2], rays[found, 3] = across, turning_km
                found += 1
                break
            low, high = (middle, high) if (distance_km - x) * last_short > 0 else (low, middle)
        last_fraction, last_short = fraction, short
    return rays[: max(found, 1)], found == 0
