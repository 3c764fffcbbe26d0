"""First arrivals in a flat earth of layers and gradients: direct, diving and head waves.

The direct ray is solved exactly for each pair of points. Every other first arrival levels out below both,
at a depth that is faster than all above it. Those rays are traced once for the model, as a fan.
"""

import numpy as np
from numpy.typing import ArrayLike

from antena.core.kernels import compiled
from antena.locate.velocity import Layers

_FAN_STEP = 0.02  # relative change of velocity between the diving rays of a gradient
_GRAZING_TANGENT = 1e6


class FirstArrivals:
    """Travel times of one wave type through some layers.

    With ``above_km``, no ray dives below that depth, as Pg stays out of the mantle. With ``below_km``, every
    ray reaches it, as Pn does; nearer than its critical distance, that wave's line is continued.
    """

    def __init__(self, layers: Layers, *, above_km: float = np.inf, below_km: float = -np.inf) -> None:
        self._slabs = np.column_stack(
            [layers.top_km, layers.bottom_km, layers.top_km_s, layers.gradient_per_s]
        )
        fan = _fan(layers)
        # A diving ray that turns on a boundary belongs to the layer above, and a head wave to the one below.
        turning_km = fan[:, 0] + np.where(fan[:, 2], -1e-6, 1e-6)
        self._fan, self._below_km = fan[(below_km < turning_km) & (turning_km < above_km)], float(below_km)
        self._legs = _legs_from_bottoms(self._slabs, self._fan)

    def __call__(
        self, distances_km: ArrayLike, source_depths_km: ArrayLike, station_depths_km: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray]:
        """Times in s and horizontal slownesses in s/km, both ``[source, station]`` like the distances."""
        arrays = (
            np.array(a, dtype=float, order="C") for a in (distances_km, source_depths_km, station_depths_km)
        )
        return _first_arrivals(self._slabs, self._fan, self._legs, self._below_km, *arrays)


def _fan(layers: Layers) -> np.ndarray:
    """Rows of turning depth, slowness, and 1 where the ray continues the branch of the row before."""
    rays = []
    for top_km, top_km_s, bottom_km_s, gradient in zip(
        layers.top_km, layers.top_km_s, layers.bottom_km_s, layers.gradient_per_s, strict=True
    ):
        rays.append((top_km, 1 / top_km_s, 0.0))
        if gradient > 0:
            count = 2 + int(np.log(bottom_km_s / top_km_s) / _FAN_STEP)
            turning_km_s = np.geomspace(top_km_s, bottom_km_s, count)[1:]
            rays += [(top_km + (v - top_km_s) / gradient, 1 / v, 1.0) for v in turning_km_s]
    return np.array(rays)


@compiled()
def _arc_time_s(offset_km: float, thickness_km: float, upper_km_s: float, lower_km_s: float) -> float:
    """Rays in a gradient are circular; this form of their time holds for a uniform layer too."""
    straight_s = np.sqrt((offset_km**2 + thickness_km**2) / (upper_km_s * lower_km_s))
    bend = straight_s * abs(lower_km_s - upper_km_s) / (2 * thickness_km)
    return straight_s * np.arcsinh(bend) / bend if bend > 1e-8 else straight_s


@compiled()
def _part(slab: np.ndarray, upper_km: float, lower_km: float) -> tuple[float, float, float]:
    """The thickness of a slab between two depths, and the velocities at that part's top and bottom."""
    top_km, bottom_km = max(slab[0], upper_km), min(slab[1], lower_km)
    return (
        bottom_km - top_km,
        slab[2] + slab[3] * (top_km - slab[0]),
        slab[2] + slab[3] * (bottom_km - slab[0]),
    )


@compiled()
def _cross(slab: np.ndarray, upper_km: float, lower_km: float, slowness_s_km: float) -> tuple[float, float]:
    """The offset and time of a ray through part of a slab; infinite if it cannot pass."""
    thickness_km, v1, v2 = _part(slab, upper_km, lower_km)
    if thickness_km <= 1e-12:
        return 0.0, 0.0
    cosines = np.sqrt(max(1 - (slowness_s_km * v1) ** 2, 0.0)) + np.sqrt(
        max(1 - (slowness_s_km * v2) ** 2, 0.0)
    )
    if slowness_s_km * max(v1, v2) > 1 + 1e-12 or cosines == 0:
        return np.inf, np.inf
    offset_km = slowness_s_km * (v1 + v2) * thickness_km / cosines
    return offset_km, _arc_time_s(offset_km, thickness_km, v1, v2)


@compiled()
def _legs_from_bottoms(slabs: np.ndarray, fan: np.ndarray) -> np.ndarray:
    """``[slab, ray, (offset, time)]`` from the bottom of each slab down to where each ray levels out."""
    legs = np.zeros((len(slabs), len(fan), 2))
    for ray in range(len(fan)):
        for i in range(len(slabs) - 1, 0, -1):
            offset_km, time_s = _cross(slabs[i], -np.inf, fan[ray, 0], fan[ray, 1])
            legs[i - 1, ray, 0] = legs[i, ray, 0] + offset_km
            legs[i - 1, ray, 1] = legs[i, ray, 1] + time_s
    return legs


@compiled()
def _legs_from(slabs: np.ndarray, fan: np.ndarray, legs: np.ndarray, depths_km: np.ndarray) -> np.ndarray:
    """The same from any depths; infinite for the rays that level out above them."""
    result = np.empty((len(depths_km), len(fan), 2))
    for point, depth_km in enumerate(depths_km):
        i = 0
        while i < len(slabs) - 1 and slabs[i, 1] <= depth_km:
            i += 1
        for ray in range(len(fan)):
            offset_km, time_s = np.inf, np.inf
            if fan[ray, 0] >= depth_km:
                offset_km, time_s = _cross(slabs[i], depth_km, fan[ray, 0], fan[ray, 1])
            result[point, ray, 0] = legs[i, ray, 0] + offset_km
            result[point, ray, 1] = legs[i, ray, 1] + time_s
    return result


@compiled()
def _direct(
    slabs: np.ndarray, distance_km: float, upper_km: float, lower_km: float
) -> tuple[float, float, float]:
    """The offset, time and slowness of the ray between two depths; it falls short if it has to graze.

    The offset is concave in the tangent of the ray's angle where it is fastest, so Newton cannot overshoot.
    """
    first = 0
    while first < len(slabs) - 1 and slabs[first, 1] <= upper_km:
        first += 1
    last, fastest_km_s = first, _part(slabs[first], upper_km, lower_km)[1]
    while last < len(slabs) and slabs[last, 0] < lower_km:
        _, v1, v2 = _part(slabs[last], upper_km, lower_km)
        last, fastest_km_s = last + 1, max(fastest_km_s, v1, v2)
    if lower_km - upper_km < 1e-9:
        return 0.0, 0.0, 1 / fastest_km_s
    tangent, done = min(distance_km / (lower_km - upper_km), _GRAZING_TANGENT), False
    while True:
        offset_km = slope_km = time_s = 0.0
        for i in range(first, last):
            thickness_km, v1, v2 = _part(slabs[i], upper_km, lower_km)
            r1, r2 = v1 / fastest_km_s, v2 / fastest_km_s
            d1, d2 = np.sqrt(1 + tangent**2 * (1 - r1**2)), np.sqrt(1 + tangent**2 * (1 - r2**2))
            reach_km = (r1 + r2) * thickness_km / (d1 + d2)
            offset_km += tangent * reach_km
            slope_km += reach_km / (d1 * d2)
            if done:
                time_s += _arc_time_s(tangent * reach_km, thickness_km, v1, v2)
        if done:
            return offset_km, time_s, tangent / np.sqrt(1 + tangent**2) / fastest_km_s
        step = (distance_km - offset_km) / slope_km
        tangent = min(tangent + step, _GRAZING_TANGENT)
        done = not (step > 1e-5 * tangent and tangent < _GRAZING_TANGENT)


@compiled()
def _first_arrivals(
    slabs: np.ndarray,
    fan: np.ndarray,
    legs: np.ndarray,
    below_km: float,
    distances_km: np.ndarray,
    sources_km: np.ndarray,
    stations_km: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    down, up = _legs_from(slabs, fan, legs, sources_km), _legs_from(slabs, fan, legs, stations_km)
    times_s, slownesses_s_km = np.empty_like(distances_km), np.empty_like(distances_km)
    for i, source_km in enumerate(sources_km):
        for j, station_km in enumerate(stations_km):
            x = distances_km[i, j]
            x0, t0, p0 = _direct(slabs, x, min(source_km, station_km), max(source_km, station_km))
            best_s, best_s_km = t0 + p0 * (x - x0), p0
            # A direct ray that fell short is where the diving branch below the deeper point begins.
            joined = x - x0 > 1e-6
            must_dive = source_km < below_km
            for ray in range(len(fan)):
                x1, t1, p1 = down[i, ray, 0] + up[j, ray, 0], down[i, ray, 1] + up[j, ray, 1], fan[ray, 1]
                if x1 == np.inf:
                    joined = joined and fan[ray, 0] < max(source_km, station_km)
                    continue
                time_s, slowness_s_km = np.inf, p1
                if x1 <= x or must_dive:  # a head wave
                    time_s = t1 + p1 * (x - x1)
                elif joined and fan[ray, 2] and x0 <= x:  # a diving ray, by the cubic between its neighbours
                    u, mean = (x - x0) / (x1 - x0), (t1 - t0) / (x1 - x0)
                    time_s = t0 + (x - x0) * (mean + (1 - u) * ((1 - u) * (p0 - mean) - u * (p1 - mean)))
                    slowness_s_km = mean + (1 - u) * (1 - 3 * u) * (p0 - mean) + u * (3 * u - 2) * (p1 - mean)
                if time_s < best_s or must_dive:
                    best_s, best_s_km = time_s, slowness_s_km
                x0, t0, p0, joined, must_dive = x1, t1, p1, True, False
            times_s[i, j], slownesses_s_km[i, j] = best_s, best_s_km
    return times_s, slownesses_s_km
