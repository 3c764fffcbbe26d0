"""The one search under every locator that fits arrival times: a global grid, then descent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from antena.core.errors import InputError
from antena.locate import confidence
from antena.locate.descent import Axis, Problem
from antena.locate.misfit import Arrivals, TravelTimes

_VALUES_PER_BATCH = 500_000
_PROFILE_NODES = 16


@dataclass(frozen=True)
class Fit:
    """The best point. ``covariance`` runs over the axes and then the origin time; what is held has zeros."""

    point: np.ndarray
    origin_time_s: float
    misfit_s: float
    residuals_s: np.ndarray
    outliers: np.ndarray
    covariance: np.ndarray
    degrees_of_freedom: float
    on_edge: tuple[str, ...]
    warnings: tuple[str, ...]
    alternatives: np.ndarray  # where the other descents ended, as starts for a refit

    @property
    def half_widths(self) -> np.ndarray:
        """Of the 95 % interval of each axis, and then of the origin time."""
        return confidence.region_radius(1, self.degrees_of_freedom) * np.sqrt(np.diag(self.covariance))


def fit_arrivals(
    travel_times: TravelTimes,
    arrivals: Arrivals,
    axes: Sequence[Axis],
    *,
    starts: ArrayLike | None = None,
    candidates: int = 6,
    profile: int | None = None,
    least_scale: float = 0.0,
) -> Fit:
    """Find the point whose travel times best explain the arrivals. The same input gives the same answer.

    The descent begins at the ``candidates`` best local minima of the axes' grid, or else at ``starts``.
    Axis number ``profile`` (depth, usually) is then stepped through its range with the rest refitted,
    which finds minima that lie between the nodes, and shapes the region where the problem is not linear.
    The region is scaled by the residuals, but never below ``least_scale`` times the expected errors.
    """
    problem = Problem(travel_times, arrivals, axes)
    check_enough(problem)
    points = grid_minima(problem, candidates) if starts is None else np.atleast_2d(np.asarray(starts, float))
    states, residuals_s = problem.descend(points, tolerance=1e-3, iterations=25)
    local_minima = len(states)
    profile = profile if profile is not None and axes[profile].is_free else None
    if profile is not None:
        points = _profile_points(states[arrivals.cost(residuals_s).argmin(), :-1], axes[profile], profile)
        more, more_s = problem.descend(points, hold=profile, tolerance=3e-3, iterations=6)
        states, residuals_s = np.vstack([states, more]), np.vstack([residuals_s, more_s])
    costs = arrivals.cost(residuals_s)
    finalists, finalists_s = problem.descend(states[np.argsort(costs)[:3], :-1])
    best = arrivals.cost(finalists_s).argmin()
    return _describe(
        problem, finalists[best], finalists_s[best], (states, costs, local_minima), profile, least_scale
    )


def check_enough(problem: Problem) -> None:
    unknowns, count = int(problem.free.sum()), int(np.count_nonzero(problem.arrivals.weights))
    if count < unknowns:
        raise InputError(
            f"{count} usable picks cannot fix {unknowns} unknowns: add picks, or hold the depth or the time"
        )


def refine(
    travel_times: TravelTimes, arrivals: Arrivals, axes: Sequence[Axis], start: ArrayLike
) -> np.ndarray:
    """Only the descent, as for a resampled fit: the best point near ``start``, then its origin time."""
    states, residuals_s = Problem(travel_times, arrivals, axes).descend(
        np.atleast_2d(np.asarray(start, dtype=float)), tolerance=1e-4
    )
    return states[arrivals.cost(residuals_s).argmin()]


def grid_minima(problem: Problem, count: int) -> np.ndarray:
    """The best nodes of the global grid, separate local minima first."""
    from scipy.ndimage import minimum_filter

    mesh = np.stack(np.meshgrid(*(axis.grid() for axis in problem.axes), indexing="ij"), axis=-1)
    points = mesh.reshape(-1, len(problem.axes))
    batches = np.array_split(points, 1 + len(points) * len(problem.arrivals.times_s) // _VALUES_PER_BATCH)
    costs = np.concatenate([problem.arrivals.cost(problem.evaluate(batch)[1]) for batch in batches])
    modes = ["wrap" if axis.periodic else "nearest" for axis in problem.axes]
    is_floor = costs == minimum_filter(costs.reshape(mesh.shape[:-1]), size=3, mode=modes).ravel()
    return points[np.lexsort((costs, ~is_floor))[:count]]


def _profile_points(point: np.ndarray, axis: Axis, index: int) -> np.ndarray:
    """The axis's own nodes, with enough between them, and both ends."""
    nodes = np.unique([axis.low, *axis.grid(), axis.high])
    parts = -(-_PROFILE_NODES // (len(nodes) - 1))
    values = np.interp(np.arange((len(nodes) - 1) * parts + 1) / parts, np.arange(len(nodes)), nodes)
    points = np.tile(point, (len(values), 1))
    points[:, index] = values
    return points


def _describe(
    problem: Problem,
    state: np.ndarray,
    residuals_s: np.ndarray,
    explored: tuple[np.ndarray, np.ndarray, int],
    profile: int | None,
    least_scale: float,
) -> Fit:
    arrivals, (others, costs, local_minima) = problem.arrivals, explored
    unknowns = int(problem.free.sum())
    jacobian = problem.jacobian(state[None], residuals_s[None], problem.free)[0]
    scatter = confidence.measure_scatter(
        arrivals, residuals_s, unknowns, least_scale, jacobian[:, problem.free]
    )
    covariance = confidence.linear_covariance(arrivals, scatter, jacobian, problem.span)

    radius = confidence.region_radius(1, scatter.degrees_of_freedom)
    offsets = problem.separation(others, state)
    as_good = confidence.deviance(arrivals, scatter, costs - arrivals.cost(residuals_s)) <= radius**2
    if profile is not None:
        reach = _profile_reach(offsets[local_minima:, profile], as_good[local_minima:])
        covariance = confidence.narrowed(covariance, profile, reach / radius)
    covariance = confidence.with_shared_errors(covariance, arrivals, scatter, jacobian)
    for offset in offsets[local_minima:][as_good[local_minima:]]:
        covariance = confidence.stretched(covariance, offset, radius)
    rivals = [
        offset
        for offset in offsets[:local_minima][as_good[:local_minima]]
        if confidence.deviations_from_centre(covariance, offset) > 3 * radius
    ]
    for offset in offsets[:local_minima][as_good[:local_minima]]:
        covariance = confidence.stretched(covariance, offset, radius)

    names = np.array([*(axis.name for axis in problem.axes), "origin time"])
    margin = 1e-4 * np.where(np.isfinite(problem.span), problem.span, 0)
    at_bound = (state <= problem.low + margin) | (state >= problem.high - margin)
    on_edge = tuple(dict.fromkeys(names[at_bound & problem.free & ~problem.periodic].tolist()))
    loose = dict.fromkeys(names[radius * np.sqrt(np.diag(covariance)) > problem.span / 4].tolist())
    warnings = [
        f"the {name} is on the edge of the search, and the best fit may lie beyond" for name in on_edge
    ]
    warnings += [f"the {name} is poorly constrained" for name in loose]
    if rivals:
        warnings.append("a separate solution fits about as well; the region is widened to hold both")
    if unknowns and np.count_nonzero(arrivals.weights) == unknowns:
        warnings.append("there are only as many picks as unknowns, so a wrong pick cannot show")
    return Fit(
        point=state[:-1],
        origin_time_s=float(state[-1]),
        misfit_s=float(arrivals.misfit_s(residuals_s)),
        residuals_s=residuals_s,
        outliers=scatter.outliers,
        covariance=covariance,
        degrees_of_freedom=scatter.degrees_of_freedom,
        on_edge=on_edge,
        warnings=tuple(warnings),
        alternatives=others[:local_minima, :-1],
    )


def _profile_reach(offsets: np.ndarray, as_good: np.ndarray) -> float:
    """The distance to the first rejected node beyond the acceptable ones, on the farther side."""
    accepted = np.append(offsets[as_good], 0.0)
    below, above = offsets[offsets < accepted.min()], offsets[offsets > accepted.max()]
    return max(-(below.max() if len(below) else offsets[0]), above.min() if len(above) else offsets[-1])
