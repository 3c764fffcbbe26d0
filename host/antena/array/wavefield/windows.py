"""From band-passed samples to the Fourier bins of each window's live elements."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from antena.array.geometry import MIN_WIDTH_RATIO, ArrayGeometry
from antena.array.wavefield.fit import Layout
from antena.array.wavefield.plan import SubBand
from antena.array.wavefield.subspace import Spectra, cross_spectra

_TAPER_SHARE = 0.1  # of the window, at each end
_TAPER_LOSS = 0.9  # the taper makes neighbouring bins a little alike
_ELEMENT_COVERAGE = 0.9  # of the fullest element's


@dataclass(frozen=True, eq=False)
class Window:
    bins: np.ndarray  # [live element, Fourier bin], scaled so that the squares of a row sum to its power
    geometry: ArrayGeometry
    live: np.ndarray
    layout: Layout
    coverage: float

    def spectra(self, plan: SubBand) -> Spectra:
        snapshots = plan.group_hz * plan.window_s * _TAPER_LOSS * self.coverage
        matrices, frequencies_hz = cross_spectra(self.bins, plan.edges, 1 / plan.window_s)
        return Spectra(matrices, frequencies_hz, snapshots)


def transform(
    samples: np.ndarray, geometry: ArrayGeometry, surface_velocity_km_s: float | None, least: float = 0.5
) -> Window | None:
    """[element, sample], NaN in gaps. None unless three elements, off a line, hold that share of it."""
    live, coverage = np.arange(len(samples)), 1.0
    if np.isnan(samples.sum()):
        held = np.isfinite(samples).mean(axis=1)
        fullest = np.sort(held)[-3]
        live = np.flatnonzero(held >= max(_ELEMENT_COVERAGE * fullest, least))
        samples, coverage = np.nan_to_num(samples[live]), float(fullest)
    east, north, up = geometry.east_km[live], geometry.north_km[live], geometry.up_km[live]
    if len(live) < 3 or (len(live) < len(geometry) and _is_line(east, north)):
        return None
    bins = np.asarray(fft.rfft(samples * _taper(samples.shape[1])))
    if coverage < 1:
        bins *= coverage**-0.5
    layout = Layout(east, north, up, 1 / surface_velocity_km_s if surface_velocity_km_s else 0.0)
    return Window(bins, geometry, live, layout, coverage)


def likeness(samples: np.ndarray, plan: SubBand) -> np.ndarray:
    """For many [window, element, sample] at once, about the rms coherence of two elements.

    It is `split`'s remainder of rank 0, as a share: a quick way to pass over the windows of noise.
    """
    (windows, count, length), groups = samples.shape, len(plan.edges) - 1
    first, width = plan.edges[0], np.ptp(plan.edges) // groups
    bins = np.asarray(fft.rfft(samples * _taper(length)))[..., first : first + groups * width]
    bins = bins * (1 / (np.linalg.norm(bins, axis=2, keepdims=True) + 1e-30))
    bins = np.ascontiguousarray(bins.reshape(windows, count, groups, width).swapaxes(1, 2))
    matrices = (bins @ bins.conj().swapaxes(2, 3)).view(np.float32)
    powers = np.einsum("kgin,kgin->kg", bins.view(np.float32), bins.view(np.float32))
    snapshots = width * _TAPER_LOSS
    chance = (count + snapshots) / (count * snapshots + 1) * powers**2
    excess = np.maximum(np.einsum("kgij,kgij->kg", matrices, matrices) - chance, 0)
    return np.sqrt(excess).sum(axis=1) / (powers.sum(axis=1) + 1e-30)


def _is_line(east_km: np.ndarray, north_km: np.ndarray) -> bool:
    narrow, long = np.linalg.eigvalsh(np.cov(east_km, north_km))
    return bool(narrow <= MIN_WIDTH_RATIO**2 * long)


@lru_cache(maxsize=8)
def _taper(count: int) -> np.ndarray:
    from_end = (np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5) / count
    taper = np.sin(np.pi / 2 * np.minimum(from_end / _TAPER_SHARE, 1)) ** 2
    return (taper * np.sqrt(2 / count / np.sum(taper**2))).astype(np.float32)
