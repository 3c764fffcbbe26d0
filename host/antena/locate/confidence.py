"""The scatter of the residuals, the outliers among them, and the covariance that follows."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from antena.locate.misfit import Arrivals

CONFIDENCE = 0.95
OUTLIER_DEVIATIONS = 4.0

# With fewer spare arrivals than this, the errors expected beforehand make up the number.
_LEAST_FREEDOM = 4

# The first dimensions of SciPy's Sobol sequence, because importing scipy.stats takes longer than a location.
_SOBOL_DIRECTIONS = (
    (128, 64, 32, 16, 8, 4, 2, 1),
    (128, 192, 160, 240, 136, 204, 170, 255),
    (128, 192, 96, 144, 232, 92, 142, 197),
    (128, 192, 32, 80, 248, 116, 162, 147),
    (128, 64, 32, 176, 248, 220, 122, 157),
    (128, 64, 96, 48, 200, 36, 86, 251),
)


@lru_cache(maxsize=1024)
def region_radius(dimensions: int, degrees_of_freedom: float = np.inf) -> float:
    """The standard deviations to the edge of a 95 % region: Fisher's F, or χ² for a known scatter."""
    if np.isinf(degrees_of_freedom):
        return float(np.sqrt(special.chdtri(dimensions, 1 - CONFIDENCE)))
    return float(np.sqrt(dimensions * special.fdtri(dimensions, degrees_of_freedom, CONFIDENCE)))


@dataclass(frozen=True)
class Scatter:
    """``scale`` is the true error over the expected one, as the ``counted`` residuals show it."""

    scale: float
    degrees_of_freedom: float
    outliers: np.ndarray
    counted: np.ndarray


@lru_cache(maxsize=8)
def normal_deviates(dimensions: int) -> np.ndarray:
    """256 evenly spread, repeatable samples ``[sample, dimension]`` of standard normal errors."""
    if dimensions <= len(_SOBOL_DIRECTIONS):
        steps = [(index & -index).bit_length() - 1 for index in range(1, 256)]
        flips = np.array(_SOBOL_DIRECTIONS[:dimensions]).T[steps]
        points = np.bitwise_xor.accumulate(np.pad(flips, ((1, 0), (0, 0)))) / 256
    else:
        from scipy.stats import qmc

        points = qmc.Sobol(dimensions, scramble=False).random(256)
    deviates = special.ndtri(points + 0.5 / 256)
    deviates.flags.writeable = False
    return deviates


def measure_scatter(
    arrivals: Arrivals,
    residuals_s: np.ndarray,
    unknowns: int,
    least_scale: float,
    jacobian: np.ndarray | None = None,
) -> Scatter:
    """Outliers lie four robust deviations out, and at least twice their expected error.

    Without the unknowns' ``jacobian``, the scale of an L1 fit comes out a little too large.
    """
    used = arrivals.weights > 0
    deviations = np.abs(residuals_s) / arrivals.errors_s
    # An L1 fit passes exactly through as many arrivals as it has unknowns.
    informative = np.sort(deviations[used])[unknowns if arrivals.norm == "l1" else 0 :]
    robust = 1.4826 * np.median(informative) if len(informative) else np.inf
    if len(informative) > _LEAST_FREEDOM:
        # Among few residuals, one outlier shifts the median too, so compare it with the others.
        robust = min(robust, max(np.sqrt(np.mean(informative[:-1] ** 2)), 1.0))
    outliers = deviations > max(OUTLIER_DEVIATIONS * robust, 2.0)
    counted = used & ~outliers if arrivals.norm == "l1" else used
    spare = max(int(counted.sum()) - unknowns, 0)
    borrowed = max(_LEAST_FREEDOM - spare, 0)
    factors = (np.sqrt(arrivals.weights) / arrivals.errors_s)[counted]
    left = residuals_s[counted] * factors
    if arrivals.norm == "l1" and unknowns and jacobian is not None:
        # The F statistic is for least-squares residuals, which are smaller than those of an L1 fit.
        design = jacobian[counted] * factors[:, None]
        left = left - design @ np.linalg.lstsq(design, left, rcond=None)[0]
    scale = np.sqrt((np.sum(left**2) + borrowed) / (spare + borrowed))
    return Scatter(max(float(scale), least_scale, 1e-6), spare + borrowed, outliers, counted)


def linear_covariance(
    arrivals: Arrivals, scatter: Scatter, jacobian: np.ndarray, span: np.ndarray
) -> np.ndarray:
    """The covariance of the linearised fit. What the arrivals leave open is as wide as the search."""
    weights = _precisions(arrivals, scatter)
    free = np.ix_(span > 0, span > 0)
    precision = ((jacobian.T * weights) @ jacobian)[free] + np.diag(span[span > 0] ** -2.0)
    size = np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    covariance = np.zeros((len(span), len(span)))
    covariance[free] = np.linalg.inv(precision / size + 1e-13 * np.eye(len(size))) / size
    return covariance


def with_shared_errors(
    covariance: np.ndarray, arrivals: Arrivals, scatter: Scatter, jacobian: np.ndarray
) -> np.ndarray:
    """The covariance, plus that of the shift which the errors shared between arrivals give the fit.

    More picks do not shrink this part (Myers et al. 2007; Bondár and McLaughlin 2009).
    """
    if arrivals.shared_s2 is None:
        return covariance
    gain = (covariance @ (jacobian.T * _precisions(arrivals, scatter)))[:, : len(arrivals.shared_s2)]
    # Its size is assumed and not measured, so it needs none of Fisher's allowance for few residuals.
    known = (region_radius(1) / region_radius(1, scatter.degrees_of_freedom)) ** 2
    return covariance + known * gain @ arrivals.shared_s2 @ gain.T


def _precisions(arrivals: Arrivals, scatter: Scatter) -> np.ndarray:
    inefficiency = np.pi / 2 if arrivals.norm == "l1" else 1.0  # of a median, against a mean
    return scatter.counted * arrivals.weights / (inefficiency * (arrivals.errors_s * scatter.scale) ** 2)


def deviance(arrivals: Arrivals, scatter: Scatter, extra_cost: np.ndarray) -> np.ndarray:
    """A rise in the cost as a squared number of standard deviations (the likelihood-ratio test)."""
    if arrivals.norm == "l2":
        return extra_cost / scatter.scale**2
    used = arrivals.weights[scatter.counted]
    typical_weight = np.sum(used**2) / np.sum(used**1.5)
    return 2 * extra_cost / (typical_weight * scatter.scale * np.sqrt(np.pi / 2))


def deviations_from_centre(covariance: np.ndarray, offsets: np.ndarray) -> Any:
    """The Mahalanobis distance of one offset or several, over the parts that are not held."""
    free = np.diag(covariance) > 0
    size = np.sqrt(np.diag(covariance)[free])
    correlation = covariance[np.ix_(free, free)] / np.outer(size, size) + 1e-12 * np.eye(len(size))
    scaled = offsets[..., free] / size
    return np.sqrt(np.abs(np.sum(scaled * np.linalg.solve(correlation, scaled.T).T, axis=-1)))


def stretched(covariance: np.ndarray, offset: np.ndarray, radius: float) -> np.ndarray:
    """The covariance, stretched along ``offset`` until that lies within ``radius`` deviations."""
    distance = deviations_from_centre(covariance, offset)
    if distance <= radius:
        return covariance
    return covariance + np.outer(offset, offset) * (radius**-2 - distance**-2)


def narrowed(covariance: np.ndarray, index: int, deviation: float) -> np.ndarray:
    """The covariance, once one part is known to have at most this standard deviation."""
    variance, column = covariance[index, index], covariance[index]
    if variance <= deviation**2:
        return covariance
    return covariance - np.outer(column, column) * (variance - deviation**2) / variance**2
