"""The slowness plane scanned for one more wave, beside those that have been fitted."""

from dataclasses import dataclass

import numpy as np

from antena.array.geometry import ArrayGeometry
from antena.array.search.plan import hexagonal_grid
from antena.array.simd import LANES, aligned_zeros, load, maximum, store, zeros
from antena.array.wavefield.fit import Projection
from antena.array.wavefield.subspace import Subspace, inner
from antena.core.kernels import allocating_kernel

_MAX_PEAKS = 4
_LEAST_ROOM = 0.02  # of a steering vector, outside those of the fitted waves


@dataclass(frozen=True, eq=False)
class Grid:
    """Slowness vectors, with the steering of each at the first group and its turn from group to group."""

    nodes: np.ndarray  # [node, east or north]
    neighbours: np.ndarray
    phases: np.ndarray  # [block of nodes, element, cosine and sine of each of the two, lane]


def make_grid(
    geometry: ArrayGeometry,
    surface_velocity_km_s: float | None,
    limit_s_km: float,
    spacing_s_km: float,
    first_hz: float,
    step_hz: float,
) -> Grid:
    nodes, neighbours = hexagonal_grid(limit_s_km, spacing_s_km)
    padded = np.pad(nodes, ((0, -len(nodes) % LANES), (0, 0))).reshape(-1, LANES, 2)
    delays_s = geometry.delays_s(padded[..., 0], padded[..., 1], surface_velocity_km_s).transpose(0, 2, 1)
    phases = aligned_zeros(4 * delays_s.size).reshape(*delays_s.shape[:2], 4, LANES)
    for column, hz in ((0, first_hz), (2, step_hz)):
        angles = (-2 * np.pi * hz * delays_s).astype(np.float32)
        phases[:, :, column], phases[:, :, column + 1] = np.cos(angles), np.sin(angles)
    return Grid(nodes, neighbours, phases)


@allocating_kernel
def scan(
    phases: np.ndarray, neighbours: np.ndarray, live: np.ndarray, space: Subspace, fit: Projection
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes where one more wave would lower the misfit most, and by how much; the best first."""
    groups, size, count = fit.steering.shape
    probes, rank = _probes(space, fit), fit.weights.shape[1]
    gains = np.empty(len(phases) * LANES, np.float32)
    steering = np.empty(2 * count * LANES, np.float32)
    for block in range(len(phases)):
        for i in range(count):
            at = (block * phases.shape[1] + live[i]) * 4 * LANES
            store(steering, 2 * i * LANES, load(phases, at))
            store(steering, (2 * i + 1) * LANES, load(phases, at + LANES))
        gain = zeros()
        for g in range(groups):
            explained, room = zeros(), zeros() + 1.0
            for v in range(rank + size):
                if v < rank and fit.weights[g, v] == 0:
                    continue
                real = imaginary = real_2 = imaginary_2 = zeros()
                for i in range(np.uint64(count)):
                    cosine, sine = (
                        load(steering, 2 * LANES * np.int64(i)),
                        load(steering, 2 * LANES * np.int64(i) + LANES),
                    )
                    probe = probes[np.uint64(g), np.uint64(v), i]
                    real, real_2 = real + cosine * probe.real, real_2 + sine * probe.imag
                    imaginary, imaginary_2 = imaginary + sine * probe.real, imaginary_2 + cosine * probe.imag
                real, imaginary = real + real_2, imaginary - imaginary_2
                if v < rank:
                    explained += real * real + imaginary * imaginary
                else:
                    room = room - (real * real + imaginary * imaginary)
            gain += explained / maximum(room, _LEAST_ROOM)
            for i in range(count):
                at = (block * phases.shape[1] + live[np.uint64(i)]) * 4 * LANES + 2 * LANES
                cosine, sine = load(steering, 2 * i * LANES), load(steering, (2 * i + 1) * LANES)
                by_cosine, by_sine = load(phases, at), load(phases, at + LANES)
                store(steering, 2 * i * LANES, cosine * by_cosine - sine * by_sine)
                store(steering, (2 * i + 1) * LANES, cosine * by_sine + sine * by_cosine)
        store(gains, block * LANES, gain)
    return _peaks(gains, neighbours)


@allocating_kernel
def _probes(space: Subspace, fit: Projection) -> np.ndarray:
    """[group, vector, element]: the weighted residuals, and then a unit basis of the fitted waves."""
    groups, size, count = fit.steering.shape
    rank = fit.weights.shape[1]
    probes, basis = np.empty((groups, rank + size, count), np.complex64), fit.steering.copy()
    for g in range(groups):
        for v in range(rank):
            for i in range(count):
                probes[g, v, i] = fit.residuals[g, v, i] * (space.gains[i] * np.sqrt(fit.weights[g, v]))
        for k in range(size):
            for m in range(k):
                overlap = inner(basis[g, m], basis[g, k])
                for i in range(count):
                    basis[g, k, i] -= overlap * basis[g, m, i]
            scale = 1 / np.sqrt(inner(basis[g, k], basis[g, k]).real + 1e-12)
            for i in range(count):
                basis[g, k, i] *= scale
                probes[g, rank + k, i] = basis[g, k, i] * space.gains[i]
    return probes


@allocating_kernel
def _peaks(gains: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    nodes, heights = np.zeros(_MAX_PEAKS, np.int64), np.zeros(_MAX_PEAKS)
    for node in range(len(neighbours)):
        height = gains[node]
        if height > heights[_MAX_PEAKS - 1]:
            is_peak = True
            for other in neighbours[node]:
                is_peak &= gains[other] <= height
            if is_peak:
                place = _MAX_PEAKS - 1
                while place and heights[place - 1] < height:
                    nodes[place], heights[place] = nodes[place - 1], heights[place - 1]
                    place -= 1
                nodes[place], heights[place] = node, height
    return nodes, heights
