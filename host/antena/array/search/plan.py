"""How one band is searched: its windows, its sampling and its grid of slowness vectors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from antena.array.geometry import ArrayGeometry
from antena.array.simd import LANES
from antena.core.errors import InputError
from antena.core.time import NS_PER_S
from antena.core.values import Band

DEFAULT_STEP_FRACTION = 0.125
DEFAULT_MAX_SLOWNESS_S_KM = 3.0

# A window is resampled to a whole number of parts. The scan reads 12 samples of each, the climb 16,
# and the final measure all of them.
PART_SAMPLES = 48
_CYCLES_PER_PART = 4.25  # of the top of the band, so that even the scan stays above Nyquist

_SPACING_CYCLES = 0.15  # the rms phase change across the array from one node to the next
_CHEAP_NODES_ACROSS, _FINEST = 24, 0.85
_MAX_DEFAULT_NODES_ACROSS = 80
_MIN_DEFAULT_SLOWNESS_S_KM = 0.15  # holds every teleseismic P and S
MAX_NODES = 2_000_000
_MAX_WINDOW_SAMPLES = 200_000
_TILE_WINDOWS, _TILE_SAMPLES, _TILE_S = 4096, 2**16, 900
_ROUND_NUMBERS = np.array([1, 1.5, 2, 2.5, 3, 4, 6, 8, 10])


class Search(NamedTuple):
    """What the kernels need. Time is in samples of the resampled traces, and slowness in s/km."""

    east: np.ndarray  # samples of delay per s/km, for each element
    north: np.ndarray
    up: np.ndarray
    surface_slowness: float  # 0 ignores the relief
    max_slowness: float
    spacing: float
    window: int
    step: float
    reach: np.ndarray  # each element's longest delay
    margin: int  # the longest of those, and room to interpolate
    freedom: float  # independent samples in a window of noise


@dataclass(frozen=True, eq=False)
class BandPlan:
    """Window ``k`` is centred ``k * step_ns`` after 1970, and each tile holds ``tile_windows`` of them.

    A tile is filtered and searched as a whole. As tiles are fixed to UTC, no result depends on how the work
    was divided.
    """

    band: Band
    window_s: float
    step_ns: int
    tile_windows: int
    rate_hz: float
    search: Search
    node_vectors: np.ndarray  # [node, east or north]
    node_delays: np.ndarray  # [node, element], rounded to samples
    node_neighbours: np.ndarray  # [node, 6]; a node on the edge stands in for those it lacks

    @property
    def lead_ns(self) -> int:
        """How long before its first window's centre a tile's samples start."""
        return round((self.search.margin + (self.search.window - 1) / 2) * NS_PER_S / self.rate_hz)

    @property
    def tile_samples(self) -> int:
        return math.ceil(self.tile_windows * self.search.step) + self.search.window + 2 * self.search.margin


def check_search(bands: Sequence[tuple[float, float]], max_slowness_s_km: float | None) -> None:
    if not len(bands) or np.ndim(bands) != 2:
        raise InputError("give at least one band, as a list of (low, high) pairs in Hz")
    if max_slowness_s_km is not None and not 0 < max_slowness_s_km < math.inf:
        raise InputError(f"the maximum slowness must be positive, not {max_slowness_s_km:g} s/km")


def check_window(window_s: float, band: Band) -> None:
    if not 1 / band.high_hz <= window_s < math.inf:
        raise InputError(f"a window of {window_s:g} s does not hold one cycle of {band}")


def default_window_s(band: tuple[float, float]) -> float:
    """A round length near 2.5 cycles of the band's geometric centre: 1 s at 1.5-3 Hz, 0.6 s at 3-7 Hz."""
    return _nearest_round(2.5 / math.sqrt(band[0] * band[1]))


def default_max_slowness_s_km(geometry: ArrayGeometry, band: Band) -> float:
    """3 s/km, or less where the array spans so many of those wavelengths that no such wave stays coherent."""
    affordable = _nearest_round(node_spacing_s_km(geometry, band) * _MAX_DEFAULT_NODES_ACROSS / 2)
    return min(max(affordable, _MIN_DEFAULT_SLOWNESS_S_KM), DEFAULT_MAX_SLOWNESS_S_KM)


def plan_band(
    geometry: ArrayGeometry,
    band: Band,
    window_s: float,
    step_fraction: float,
    max_slowness_s_km: float,
    surface_velocity_km_s: float | None,
) -> BandPlan:
    window = PART_SAMPLES * math.ceil(window_s * band.high_hz / _CYCLES_PER_PART)
    if window > _MAX_WINDOW_SAMPLES:
        raise InputError(f"a window of {window_s:g} s is too long for {band}: a few cycles are enough")
    rate_hz = window / window_s
    step_ns = max(round(window_s * step_fraction * 1e6), 1) * 1000
    step = step_ns * rate_hz / NS_PER_S
    tile_windows = min(_TILE_WINDOWS, _TILE_SAMPLES / step, _TILE_S * NS_PER_S / step_ns)
    natural = node_spacing_s_km(geometry, band)
    spacing = min(natural, max_slowness_s_km / 4)
    if (2 * max_slowness_s_km / spacing) ** 2 > MAX_NODES:
        raise InputError(
            f"an array {geometry.aperture_km:.3g} km across is too large to search to "
            f"{max_slowness_s_km:g} s/km at {band}: lower the band or that range, or exclude distant stations"
        )
    # A small grid costs less than the climbs from it, and a finer one hides fewer peaks.
    finer = natural * max(2 * max_slowness_s_km / natural / _CHEAP_NODES_ACROSS, _FINEST)
    vectors, neighbours = hexagonal_grid(max_slowness_s_km, min(spacing, finer))
    delays_s = geometry.delays_s(vectors[:, 0], vectors[:, 1], surface_velocity_km_s)
    delays = np.rint(delays_s * rate_hz).astype(np.int32)
    surface_slowness = 1 / surface_velocity_km_s if surface_velocity_km_s else 0.0
    east, north, up = (km * rate_hz for km in (geometry.east_km, geometry.north_km, geometry.up_km))
    reach = (abs(east) + abs(north)) * max_slowness_s_km + abs(up) * surface_slowness
    search = Search(
        east,
        north,
        up,
        surface_slowness,
        float(max_slowness_s_km),
        float(spacing),
        window,
        step,
        reach,
        math.ceil(reach.max()) + 4,
        window_freedom(band, window_s),
    )
    tile_windows = LANES * max(int(tile_windows // LANES), 1)
    return BandPlan(band, window_s, step_ns, tile_windows, rate_hz, search, vectors, delays, neighbours)


def _nearest_round(value: float) -> float:
    options = _ROUND_NUMBERS * 10.0 ** math.floor(math.log10(value))
    return float(f"{options[np.argmin(abs(np.log(options / value)))]:.2g}")


def node_spacing_s_km(geometry: ArrayGeometry, band: Band) -> float:
    return _SPACING_CYCLES / (band.high_hz * geometry.spread_km[1])


def hexagonal_grid(limit: float, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Staggered rows over the square, which cover it with fewer nodes than a square grid, edges included."""
    columns, rows = (
        math.ceil(2 * limit / spacing + 1.5),
        math.ceil(2 * limit / (spacing * math.sqrt(0.75))) + 1,
    )
    row, column = np.divmod(np.arange(rows * columns), columns)
    odd = row % 2
    east = np.clip((column + (odd - 1) / 2) / (columns - 1.5), 0, 1)
    vectors = (np.column_stack([east, row / (rows - 1)]) * 2 - 1) * limit
    steps = ((0, -1), (0, 1), (-1, odd - 1), (-1, odd), (1, odd - 1), (1, odd))
    neighbours = [
        np.clip(row + down, 0, rows - 1) * columns + np.clip(column + across, 0, columns - 1)
        for down, across in steps
    ]
    return vectors, np.column_stack(neighbours).astype(np.uint32)


@lru_cache(maxsize=64)
def window_freedom(band: Band, window_s: float) -> float:
    """How many independent samples a window of band-passed white noise is worth (Satterthwaite)."""
    frequency_hz = np.linspace(0, 8 * band.high_hz, 2**14 + 1)[1:]
    detuning = (frequency_hz**2 - band.low_hz * band.high_hz) / (frequency_hz * (band.high_hz - band.low_hz))
    autocorrelation = np.fft.irfft(np.append(0, (1 + detuning**4) ** -2.0))[: 2**14]
    lag_s = np.arange(2**14) / (16 * band.high_hz)
    weight = np.maximum(1 - lag_s / window_s, 0) * (autocorrelation / autocorrelation[0]) ** 2
    return float(window_s / (2 * np.trapezoid(weight, lag_s)))
