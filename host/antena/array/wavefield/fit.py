"""Plane waves fitted together to the strong eigenvectors (Viberg and Ottersten 1991)."""

import math
from typing import NamedTuple

import numpy as np

from antena.array.search.climb import vertical_slowness
from antena.array.wavefield.subspace import Spectra, Subspace, inner, power
from antena.core.kernels import allocating_kernel, inlined

# No real wave is more nearly plane than this share of its power. So a strong source's flaws do not
# outweigh a weak source.
_MODEL_ERROR = 0.02
_RIDGE = 1e-6
_MAX_STEPS = 12
_SETTLED = 0.05  # in misfit, where 0.5 is one standard deviation


class Layout(NamedTuple):
    """The live elements, in km from the array's centre."""

    east: np.ndarray
    north: np.ndarray
    up: np.ndarray
    surface_slowness: float  # 0 ignores the relief


class Projection(NamedTuple):
    """Some plane waves, and the eigenvectors as sums of them. The first axis is the group."""

    steering: np.ndarray  # [group, wave, element]
    inverse: np.ndarray  # [group, wave, wave]: of the steering vectors' inner products
    amounts: np.ndarray  # [group, eigenvector, wave]
    residuals: np.ndarray  # [group, eigenvector, element]
    weights: np.ndarray  # [group, eigenvector]
    delays_s: np.ndarray  # [wave, element]
    slopes: np.ndarray  # [wave, east or north, element]: of the delays, by the slowness
    misfit: float  # minus the logarithm of the likelihood


@allocating_kernel
def invert(matrix: np.ndarray) -> None:
    """In place, by Gauss-Jordan: these matrices are tiny and positive definite."""
    size = len(matrix)
    for k in range(size):
        pivot = 1 / (matrix[k, k].real + 1e-300)
        matrix[k, k] = 1
        for j in range(size):
            matrix[k, j] *= pivot
        for i in range(size):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = 0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]


@allocating_kernel
def project(layout: Layout, frequencies_hz: np.ndarray, space: Subspace, waves: np.ndarray) -> Projection:
    """``waves`` are slowness vectors, [wave, east or north]."""
    groups, rank, count = space.vectors.shape
    size = len(waves)
    steering = np.empty((groups, size, count), np.complex128)
    inverse = np.empty((groups, size, size), np.complex128)
    amounts = np.zeros((groups, rank, size), np.complex128)
    residuals, weights = space.vectors.copy(), np.empty((groups, rank))
    delays_s, slopes = np.empty((size, count)), np.empty((size, 2, count))
    for k in range(size):
        east, north = waves[k, 0], waves[k, 1]
        up, up_by_east, up_by_north = vertical_slowness(layout, east, north)
        for i in range(count):
            slopes[k, 0, i] = layout.east[i] + up_by_east * layout.up[i]
            slopes[k, 1, i] = layout.north[i] + up_by_north * layout.up[i]
            delays_s[k, i] = east * layout.east[i] + north * layout.north[i] + up * layout.up[i]
            for g in range(groups):
                angle = -2 * math.pi * frequencies_hz[g] * delays_s[k, i]
                steering[g, k, i] = complex(
                    space.gains[i] * math.cos(angle), space.gains[i] * math.sin(angle)
                )
    misfit = 0.0
    for g in range(groups):
        for k in range(size):
            for m in range(size):
                inverse[g, k, m] = inner(steering[g, k], steering[g, m])
            inverse[g, k, k] += _RIDGE
        invert(inverse[g])
        for v in range(rank):
            weights[g, v] = space.precision[g, v] / (1 + space.precision[g, v] * _MODEL_ERROR / count)
            for m in range(size):
                overlap = inner(steering[g, m], space.vectors[g, v])
                for k in range(size):
                    amounts[g, v, k] += inverse[g, k, m] * overlap
            for k in range(size):
                for i in range(count):
                    residuals[g, v, i] -= amounts[g, v, k] * steering[g, k, i]
            misfit += weights[g, v] * inner(residuals[g, v], residuals[g, v]).real
    return Projection(steering, inverse, amounts, residuals, weights, delays_s, slopes, misfit)


@allocating_kernel
def normal_equations(
    frequencies_hz: np.ndarray, fit: Projection, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Newton's matrix and right side for the slowness components, by variable projection."""
    groups, size, count = fit.steering.shape
    matrix, side = np.zeros((2 * size, 2 * size)), np.zeros(2 * size)
    turned, apart = np.empty((2 * size, count), np.complex128), np.empty(count, np.complex128)
    for g in range(groups):
        for p in range(2 * size):
            for i in range(count):
                rate = -2j * math.pi * frequencies_hz[g] * fit.slopes[p // 2, p % 2, i]
                turned[p, i] = rate * fit.steering[g, p // 2, i]
        for p in range(2 * size):
            for i in range(count):
                apart[i] = turned[p, i]
            remove_waves(fit, g, turned[p], apart)
            for v in range(weights.shape[1]):
                amount = weights[g, v] * fit.amounts[g, v, p // 2].conjugate()
                side[p] += (amount * inner(turned[p], fit.residuals[g, v])).real
            for q in range(p + 1):
                shared = 0j
                for v in range(weights.shape[1]):
                    shared += (
                        weights[g, v] * fit.amounts[g, v, p // 2].conjugate() * fit.amounts[g, v, q // 2]
                    )
                matrix[p, q] += (shared * inner(apart, turned[q])).real
                matrix[q, p] = matrix[p, q]
    return matrix, side


@inlined
def remove_waves(fit: Projection, group: int, vector: np.ndarray, out: np.ndarray) -> None:
    """Take from ``out`` the part of ``vector`` that the waves can make."""
    steering = fit.steering[group]
    for m in range(len(steering)):
        overlap = inner(steering[m], vector)
        for k in range(len(steering)):
            amount = fit.inverse[group, k, m] * overlap
            for i in range(len(out)):
                out[i] -= amount * steering[k, i]


@allocating_kernel
def refine(
    layout: Layout, frequencies_hz: np.ndarray, space: Subspace, start: np.ndarray, longest_step_s_km: float
) -> tuple[np.ndarray, float]:
    """The nearest waves that fit best, and their misfit."""
    waves, trial, step = start.copy(), start.copy(), np.zeros(start.size)
    misfit, length = np.inf, 1.0
    for _ in range(_MAX_STEPS):
        fit = project(layout, frequencies_hz, space, trial)
        if fit.misfit < misfit:
            waves, misfit = trial.copy(), fit.misfit
            matrix, side = normal_equations(frequencies_hz, fit, fit.weights)
            for p in range(len(step)):
                matrix[p, p] += 0.01 / longest_step_s_km**2
            invert(matrix)
            promise, length = 0.0, 1.0
            for p in range(len(step)):
                step[p] = inner(matrix[p], side).real
                promise += step[p] * side[p]
                length = min(length, longest_step_s_km / (abs(step[p]) + 1e-30))
            if promise < _SETTLED + 1e-3 * misfit:
                break
        else:
            length /= 3
        for p in range(len(step)):
            trial[p // 2, p % 2] = waves[p // 2, p % 2] + length * step[p]
    return waves, misfit


@allocating_kernel
def element_misses(
    frequencies_hz: np.ndarray, space: Subspace, fit: Projection
) -> tuple[np.ndarray, float, float]:
    """The gains that suit the waves better; and the variance, in s², of the elements' delays about them.

    The last result is what noise alone would make that variance.
    """
    groups, size, count = fit.steering.shape
    gains, seen, chance, total = space.gains.copy(), 0.0, 0.0, 0.0
    for i in range(count):
        lift = heft = pull = stiffness = scatter = 1e-100
        for g in range(groups):
            omega, room, steering = 2 * math.pi * frequencies_hz[g], 1.0, fit.steering[g]
            for k in range(size):
                for m in range(size):
                    room -= (steering[k, i] * fit.inverse[g, k, m] * steering[m, i].conjugate()).real
            for v in range(fit.weights.shape[1]):
                if fit.weights[g, v] > 0:
                    wave = space.vectors[g, v, i] - fit.residuals[g, v, i]
                    miss = fit.weights[g, v] * wave.conjugate() * fit.residuals[g, v, i]
                    grip = fit.weights[g, v] * power(wave) * room
                    lift, heft = lift + miss.real, heft + grip
                    pull, stiffness = pull + omega * miss.imag, stiffness + omega**2 * grip
                    scatter += omega**2 * grip * fit.weights[g, v] / space.precision[g, v] / 2
        gains[i] *= 1 + min(max(lift / heft, -0.2), 0.2)
        seen, chance, total = seen + pull**2 / stiffness, chance + scatter / stiffness, total + stiffness
    scale = 1 / math.sqrt(inner(gains, gains).real)
    for i in range(count):
        gains[i] *= scale
    # Each delay is against the others, and a plane through them has been taken out.
    share = (count - 1) / count / total
    return gains, seen * share * (count - 1) / max(count - 3, 1), chance * share


@allocating_kernel
def wave_powers(spectra: Spectra, space: Subspace, fit: Projection, group_hz: float) -> np.ndarray:
    """Four rows, with a column for each wave.

    Its power; its own power, which is not coherent with the others; how many times the noise that is; and
    the false power that it gets because a slow wave's phases turn within a group.
    """
    groups, size, count = fit.steering.shape
    result, powers = np.zeros((4, size)), np.empty(size)
    beams, work = np.empty((size, count), np.complex128), np.empty(count, np.complex128)
    sources = np.empty((size, size), np.complex128)
    for g in range(groups):
        for k in range(size):
            for i in range(count):
                beams[k, i] = 0
                for m in range(size):
                    beams[k, i] += fit.steering[g, m, i] * fit.inverse[g, m, k] * space.scales[i]
        for k in range(size):
            for i in range(count):
                work[i] = inner(spectra.matrices[g, :, i], beams[k])
            for m in range(size):
                sources[m, k] = inner(beams[m], work)
            powers[k] = sources[k, k].real - space.noise[g] * fit.inverse[g, k, k].real
            sources[k, k] *= 1 + _RIDGE
        invert(sources)
        for k in range(size):
            for i in range(count):  # the beam from which the other waves' signals have been regressed
                work[i] = 0
                for m in range(size):
                    work[i] += beams[m, i] * sources[m, k] * (1 / space.scales[i])
            norm = inner(work, work).real
            along = sources[k, k].real / norm * spectra.snapshots / (spectra.snapshots - size + 1)
            result[0, k] += powers[k]
            result[1, k] += along - space.noise[g]
            result[2, k] += along / (space.noise[g] * groups)
            for m in range(size):
                turn = 0j
                for i in range(count):
                    turn += work[i].conjugate() * fit.steering[g, m, i] * fit.delays_s[m, i]
                result[3, k] += max(powers[m], 0) * power(turn) / norm * (2 * math.pi * group_hz) ** 2 / 12
    return result
