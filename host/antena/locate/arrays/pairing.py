"""Which events of several arrays are one event: by their times, their directions, and their habits."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from antena.core.geodesy import azimuth_difference_deg, distance_and_azimuth
from antena.core.time import NS_PER_S, from_time_column
from antena.locate.arrays.matching import best_pairs, pairs_within
from antena.locate.confidence import region_radius

WIDEST_BEARING_DEG = 30

# A cost is minus twice the logarithm of a likelihood, so 4.6 more is ten times less likely.
_MOST_COST = 11.0
_RIVAL_COST = 4.6
_MOST_HABIT_COST = 8.0
_ONSET_SIGMA_S = 0.5  # of the difference of two onsets; an emergent one is worse, hence the long tails
_TAIL_FREEDOM = 3
_PATH_SIGMA = 0.3  # of the delay between the arrays, as their slownesses only sample the path
_LONGEST_LATENESS_S = 4.0
_SITE_SIGMA_DEG = 3.0  # the ground bends real bearings, which must not part an event from its partner
_HABIT_PASSES = 2
_MOST_KNOWN = 1000  # pairs that the habits are learnt from
_MOST_USUAL = 3.0  # times chance; with more sources than that, a new one is no surprise


@dataclass(frozen=True, eq=False)
class ArrayEvents:
    """Hold one array's place and the events that it detected.

    Attributes
    ----------
    array
        The array's name.
    latitude, longitude
        Degrees north and east.
    events
        The events of `antena.monitor.find_events`. The columns used are ``time``, ``kind``,
        ``back_azimuth_deg``, ``back_azimuth_error_deg``, ``slowness_s_km``, ``correlation`` and, if present,
        ``event``, ``slowness_error_s_km``, ``family`` and ``review``.
    elevation_m
        The array's height above sea level, for rays.
    phases
        The events' phases, for rays.
    fronts
        The events whose fronts are curved, from `locate_curved_fronts`.
    """

    array: str
    latitude: float
    longitude: float
    events: pd.DataFrame
    elevation_m: float = 0.0
    phases: pd.DataFrame | None = field(default=None, repr=False)
    fronts: pd.DataFrame | None = field(default=None, repr=False)


class Group(NamedTuple):
    """One event. ``rows`` has its position among the events of each array that saw it, by index."""

    rows: dict[int, int]
    doubts: tuple[str, ...] = ()


def group_events(arrays: Sequence[ArrayEvents], bias_deg: float = 0.0) -> list[Group]:
    """Every transient with a usable bearing, alone or with its partners. The caller obeys the verdicts."""
    usable = [_usable(array.events) for array in arrays]
    links = [
        (cost, (a, row), (b, partner), doubt)
        for a, b in combinations(range(len(arrays)), 2)
        for cost, row, partner, doubt in _links(arrays[a], arrays[b], usable[a], usable[b], bias_deg)
    ]
    groups = {(a, row): Group({a: row}) for a, own in enumerate(usable) for row in own.index.tolist()}
    for _, one, other, doubt in sorted(links):
        if groups[one].rows.keys().isdisjoint(groups[other].rows):
            doubts = filter(None, (*groups[one].doubts, *groups[other].doubts, doubt))
            joined = Group(dict(sorted((groups[one].rows | groups[other].rows).items())), tuple(doubts))
            groups.update(dict.fromkeys(joined.rows.items(), joined))
    return [group for key, group in groups.items() if key == next(iter(group.rows.items()))]


def _usable(events: pd.DataFrame) -> pd.DataFrame:
    events = events.reset_index(drop=True)
    is_transient = ~events["kind"].isin(["noise", "tremor"])
    return events[is_transient & (events["back_azimuth_error_deg"] < WIDEST_BEARING_DEG)].sort_values("time")


def _links(
    one: ArrayEvents, other: ArrayEvents, ones: pd.DataFrame, others: pd.DataFrame, bias_deg: float
) -> list[tuple[float, int, int, str]]:
    baseline_km, there_deg = distance_and_azimuth(
        one.latitude, one.longitude, other.latitude, other.longitude
    )
    back_deg = distance_and_azimuth(other.latitude, other.longitude, one.latitude, one.longitude)[1]
    if one.array == other.array or ones.empty or others.empty:
        return []
    times_ns = from_time_column(ones["time"]), from_time_column(others["time"])
    reach_s = 2 * baseline_km * ones["slowness_s_km"].to_numpy() + _LONGEST_LATENESS_S
    reach_ns = (reach_s * NS_PER_S).astype(np.int64)
    rows, partners = pairs_within(times_ns[1], times_ns[0] - reach_ns, times_ns[0] + reach_ns)
    pair = ones.iloc[rows], others.iloc[partners]
    bearings_deg = np.array([side["back_azimuth_deg"] for side in pair], float)
    errors_deg = np.hypot(np.array([side["back_azimuth_error_deg"] for side in pair], float), bias_deg)
    # The angles of the triangle at each array, both positive for a source on the same side of the baseline.
    angles_deg = azimuth_difference_deg(bearings_deg, np.array([[there_deg], [back_deg]])) * [[1], [-1]]
    lags_s = (times_ns[0][rows] - times_ns[1][partners]) / NS_PER_S
    costs = _fit_costs(
        np.radians(angles_deg),
        np.radians(np.hypot(errors_deg / region_radius(1), _SITE_SIGMA_DEG)),
        baseline_km * np.mean([side["slowness_s_km"] for side in pair], axis=0),
        lags_s,
    )
    chosen, habits = best_pairs(rows, partners, costs, _MOST_COST), np.zeros(len(costs))
    for _ in range(_HABIT_PASSES if len(chosen) else 0):
        habits = _direction_habits(bearings_deg, errors_deg, lags_s, chosen)
        if all("family" in side for side in pair):
            habits = np.maximum(habits, _family_habits(pair[0]["family"], pair[1]["family"], chosen))
        chosen = best_pairs(rows, partners, costs + habits, _MOST_COST)
    who = f"{one.array} and {other.array}"
    doubts = np.select(
        [habits > _RIVAL_COST, _margins(rows, partners, costs + habits, chosen) < _RIVAL_COST],
        [
            f"{who} may have seen two events at once: each of these usually has another partner",
            f"the pairing of {who} is unsure, as another event fits nearly as well",
        ],
        "",
    )
    columns = (costs, ones.index[rows], others.index[partners], doubts)
    return list(zip(*(column[chosen].tolist() for column in columns), strict=True))


def _fit_costs(
    angles: np.ndarray, sigmas: np.ndarray, crossing_s: np.ndarray, lags_s: np.ndarray
) -> np.ndarray:
    """How far the bearings are from meeting, and the onsets from the delay that their meeting implies."""

    def farther(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The source's distance from the first array less that from the second, in baselines."""
        first, second = abs(first), abs(second)
        return np.clip(np.sin((second - first) / 2) / np.maximum(np.sin((second + first) / 2), 1e-9), -1, 1)

    excess = np.maximum(abs(angles).sum(axis=0) - np.pi, 0)
    astray = np.minimum(abs(angles), np.pi - abs(angles)).min(axis=0) * (angles.prod(axis=0) < 0)
    shaken = [farther(*(angles + sigmas * [[a], [b]])) for a in (-1, 1) for b in (-1, 1)]
    expected_s = crossing_s * farther(*angles)
    variances = _ONSET_SIGMA_S**2 + (_PATH_SIGMA * expected_s) ** 2 + crossing_s**2 * np.var(shaken, axis=0)
    lateness = (_TAIL_FREEDOM + 1) * np.log1p((lags_s - expected_s) ** 2 / variances / _TAIL_FREEDOM)
    return (excess + astray) ** 2 / np.sum(sigmas**2, axis=0) + lateness


def _direction_habits(
    bearings_deg: np.ndarray, errors_deg: np.ndarray, lags_s: np.ndarray, paired: np.ndarray
) -> np.ndarray:
    """Two vents give four crossings. The false two, and a wrong delay, are seldom seen."""
    from scipy.spatial import KDTree

    scales = np.radians(np.maximum(np.median(errors_deg, axis=1, keepdims=True), 1))
    points = np.exp(1j * np.radians(bearings_deg)) / scales
    sides = [np.column_stack([side.real, side.imag]) for side in points]
    known = paired[:: 1 + len(paired) // _MOST_KNOWN]
    both, *each = (
        KDTree(space[known]).query_ball_point(space, 1, return_length=True)
        for space in (np.column_stack([*sides, lags_s / (2 * _ONSET_SIGMA_S)]), *sides)
    )
    return _surprise(both, each[0] * each[1] / len(known), paired, known)


def _family_habits(one: pd.Series, other: pd.Series, paired: np.ndarray) -> np.ndarray:
    names = pd.DataFrame({"one": one.fillna("").to_numpy(), "other": other.fillna("").to_numpy(), "count": 0})
    known = paired[(names["one"].ne("") & names["other"].ne("")).to_numpy()[paired]]
    if not len(known):
        return np.zeros(len(names))
    names.loc[known, "count"] = 1
    both, *each = (
        names.groupby(by)["count"].transform("sum").to_numpy() for by in (["one", "other"], "one", "other")
    )
    return _surprise(both, each[0] * each[1] / len(known), known, known)


def _surprise(seen: np.ndarray, by_chance: np.ndarray, paired: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The cost of being seen less often than a usual pair is. No pair vouches for itself."""
    usual = np.median(seen[paired] / np.maximum(by_chance[paired], 1e-9))
    others = seen - np.isin(np.arange(len(seen)), counted)
    return np.clip(-2 * np.log((others + 1) / (min(usual, _MOST_USUAL) * by_chance + 1)), 0, _MOST_HABIT_COST)


def _margins(rows: np.ndarray, partners: np.ndarray, costs: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For each chosen pair, what it would cost at least to give one of its events another partner."""
    gains, by_pair = np.minimum(costs - _MOST_COST, 0), pd.MultiIndex.from_arrays([rows, partners])
    # For each candidate, the chosen pairs that hold its two events: -1 if an event is alone.
    holders = [
        pd.Series(chosen, side[chosen]).reindex(side, fill_value=-1).to_numpy() for side in (rows, partners)
    ]
    left_over = by_pair.get_indexer(pd.MultiIndex.from_arrays([rows[holders[1]], partners[holders[0]]]))
    left_over[np.minimum(*holders) < 0] = -1
    padded, margins = np.append(gains, 0), np.full(len(costs) + 1, np.inf)
    changes = gains + padded[left_over] - padded[holders[0]] - padded[holders[1]]
    is_rival = (holders[0] != holders[1]) & (gains < 0)
    for holder in holders:
        np.minimum.at(margins, holder[is_rival], changes[is_rival])
    return margins[:-1]
