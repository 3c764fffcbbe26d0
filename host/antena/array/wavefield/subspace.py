"""Cross-spectral matrices, and their split into a few strong eigenvectors and each element's own noise.

One source is of rank one whatever the site delays, the gains and the curve of its front.
"""

import math
from typing import NamedTuple

import numpy as np

from antena.core.kernels import allocating_kernel, inlined

_POWER_STEPS = 12  # over all rounds
_LEAST_NOISE = 1e-3  # of an element's power: no two sensors are more alike
_LEAST_NOISE_RATIO = 0.1  # of the others' share of noise, or one element would pass for a source


class Spectra(NamedTuple):
    """One window and sub-band. A group is a run of Fourier bins so narrow that a wave keeps its phases."""

    matrices: np.ndarray  # [group, element, element]: the mean of x x* over the group's bins
    frequencies_hz: np.ndarray  # [group]: where its power lies
    snapshots: float  # independent bins in a group


class Subspace(NamedTuple):
    """The strongest eigenvectors, after each element has been divided by its own noise."""

    vectors: np.ndarray  # [group, rank, element]
    excess: np.ndarray  # [group, rank]: each eigenvalue less the noise; 0 where chance explains it
    precision: np.ndarray  # [group, rank]: one over the variance of a vector's components
    noise: np.ndarray  # [group]
    scales: np.ndarray  # [element]: one over its noise's rms
    gains: np.ndarray  # [element]: a wave's size there, of unit norm
    remainder_sigmas: float  # how far what is left is from noise alone
    remainder: float  # about the next eigenvalue less the noise, summed over the groups


@inlined
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def inner(left: np.ndarray, right: np.ndarray) -> complex:
    """The sum of conj(left) × right."""
    product = 0j
    for i in range(len(left)):
        product += left[i].conjugate() * right[i]
    return product


@allocating_kernel
def cross_spectra(bins: np.ndarray, edges: np.ndarray, hz_per_bin: float) -> tuple[np.ndarray, np.ndarray]:
    """The matrices and frequencies of `Spectra`, from [element, bin] and the first bin of each group."""
    count, groups = len(bins), len(edges) - 1
    matrices, frequencies_hz = np.empty((groups, count, count), np.complex128), np.empty(groups)
    levels = np.zeros(count)
    for i in range(count):
        for value in bins[i, edges[0] : edges[-1]]:
            levels[i] += power(complex(value))
    for g in range(groups):
        first, width = edges[g], edges[g + 1] - edges[g]
        moment = weight = 1e-300
        for i in range(count):
            row = bins[i, first : first + width]
            for n in range(width):
                share = power(complex(row[n])) / (levels[i] + 1e-300)
                moment, weight = moment + share * (first + n), weight + share
            for j in range(i + 1):
                other, product = bins[j, first : first + width], 0j
                for n in range(width):
                    product += complex(row[n]) * complex(other[n]).conjugate()
                matrices[g, i, j] = product * (1 / width)
                matrices[g, j, i] = product.conjugate() * (1 / width)
        frequencies_hz[g] = moment / weight * hz_per_bin
    return matrices, frequencies_hz


@allocating_kernel
def split(spectra: Spectra, rank: int, rounds: int) -> Subspace:
    """Factor analysis: the eigenvectors and each element's noise in turn, so neither hides the other.

    With one round, every element is taken to hold the same share of noise.
    """
    groups, count = spectra.matrices.shape[:2]
    vectors = np.zeros((groups, rank, count), np.complex128)
    values, rest = np.zeros((groups, rank)), np.zeros(groups)
    left, work = np.empty((count, count), np.complex128), np.empty(count, np.complex128)
    powers, scales, held, room = np.zeros(count), np.empty(count), np.empty(count), np.empty(count)
    for g in range(groups):
        for i in range(count):
            powers[i] += spectra.matrices[g, i, i].real
    noisy = np.ones(count)  # the share of each element's power that is its own
    purities, steps = np.empty(groups), _POWER_STEPS // rounds
    for turn in range(rounds):
        for i in range(count):
            scales[i] = 1 / math.sqrt(powers[i] * noisy[i])
            held[i] = room[i] = 0.0
        for g in range(groups):
            for i in range(count):
                for j in range(count):
                    left[i, j] = spectra.matrices[g, i, j] * (scales[i] * scales[j])
                left[i, i] *= 1 + _LEAST_NOISE
            for k in range(rank):
                values[g, k] = _take_strongest(left, vectors[g, k], work, steps)
            rest[g], purities[g] = 1e-100, 0.0
            for i in range(count):
                rest[g] += left[i, i].real
            for i in range(count):
                held[i] += left[i, i].real
                room[i] += 1.0
                for k in range(rank):
                    room[i] -= power(vectors[g, k, i])
                purities[g] += inner(left[i], left[i]).real / rest[g] ** 2
        if turn < rounds - 1:
            typical = 0.0
            for i in range(count):
                noisy[i] = min(noisy[i] * held[i] * groups / (room[i] + 1e-9) + 1e-9, 1.0)
                typical += math.log(noisy[i]) / count
            for i in range(count):
                noisy[i] = max(noisy[i], _LEAST_NOISE_RATIO * math.exp(typical))
    excess, precision, noise = _weigh(values, rest, count, spectra.snapshots)
    gains, norm = np.full(count, 1e-100), 0.0
    for i in range(count):
        for g in range(groups):
            for k in range(rank):
                gains[i] += excess[g, k] * power(vectors[g, k, i])
        norm += gains[i]
    for i in range(count):
        gains[i] = math.sqrt(gains[i] / norm)
    sigmas, remainder = _beyond_noise(purities, rest, count - rank, spectra.snapshots - rank)
    return Subspace(vectors, excess, precision, noise, scales, gains, sigmas, remainder)


@inlined
def _take_strongest(matrix: np.ndarray, vector: np.ndarray, product: np.ndarray, steps: int) -> float:
    """Improve ``vector`` by power steps, project it out of the matrix, and return its eigenvalue."""
    count = len(vector)
    if vector[0] == 0:
        start = 0
        for i in range(count):
            start = i if matrix[i, i].real > matrix[start, start].real else start
        vector[start] = 1
    for step in range(steps):
        for i in range(count):
            entry = 0j
            for j in range(count):
                entry += matrix[i, j] * vector[j]
            product[i] = entry
        if step < steps - 1:
            scale = 1 / math.sqrt(inner(product, product).real + 1e-300)
            for i in range(count):
                vector[i] = product[i] * scale
    value = inner(vector, product).real
    for i in range(count):
        product[i] -= 0.5 * value * vector[i]
    for i in range(count):
        for j in range(count):
            matrix[i, j] -= vector[i] * product[j].conjugate() + product[i] * vector[j].conjugate()
    return value


@allocating_kernel
def _weigh(
    values: np.ndarray, rest: np.ndarray, count: int, snapshots: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Allow for the few snapshots, which raise every eigenvalue and blur its vector (the spiked model)."""
    groups, rank = values.shape
    excess, precision, noise = np.zeros((groups, rank)), np.zeros((groups, rank)), np.empty(groups)
    for g in range(groups):
        strong, total = rank, rest[g]
        while strong:
            ratio = (count - strong + 1) / snapshots
            level = (total + values[g, strong - 1]) / (count - strong + 1)
            # In a small matrix one eigenvalue cannot be many times the mean, however strong it is.
            if values[g, strong - 1] > min((1 + math.sqrt(ratio)) ** 2, 0.8 * (count - strong + 1)) * level:
                break
            strong, total = strong - 1, total + values[g, strong - 1]
        noise[g] = total / (count - strong) * snapshots / (snapshots - strong)
        ratio = (count - strong) / snapshots
        for k in range(strong):
            half = (values[g, k] / noise[g] - 1 - ratio) / 2
            if half > math.sqrt(ratio):
                signal = half + math.sqrt(half * half - ratio)
                excess[g, k] = values[g, k] - noise[g]
                precision[g, k] = snapshots * (signal * signal - ratio) / (1 + signal)
    return excess, precision, noise


@inlined
def _beyond_noise(
    purities: np.ndarray, traces: np.ndarray, size: float, snapshots: float
) -> tuple[float, float]:
    """John's test of sphericity, with the exact moments of tr R² / (tr R)² for complex white noise."""
    cells = size * snapshots
    variance = 2 * (size**2 - 1) * (snapshots**2 - 1) / ((cells + 1) ** 2 * (cells + 2) * (cells + 3))
    surplus = remainder = 0.0
    for g in range(len(purities)):
        extra = purities[g] - (size + snapshots) / (cells + 1)
        surplus, remainder = surplus + extra, remainder + traces[g] * math.sqrt(max(extra, 0.0))
    return surplus / math.sqrt(len(purities) * variance + 1e-300), remainder
