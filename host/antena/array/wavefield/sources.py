"""The sources that keep coming back in a wavefield table."""

import math
from typing import Any

import numpy as np
import pandas as pd

from antena.array.geometry import to_polar, to_vector
from antena.array.wavefield.doubts import ALIAS, AT_ONCE, BLENDED
from antena.array.windows import has_direction
from antena.core.errors import InputError
from antena.core.geodesy import azimuth_difference_deg
from antena.core.time import NS_PER_S, from_time_column, to_time_column

# How far a row may lie from its source: a share of the slowness, across the vector and along it, and s/km.
_ACROSS, _ALONG, _LEAST_S_KM = 0.17, 0.25, 0.02
_SEEDS, _VOTERS = 200, 2000
_MAX_TRIES = 12
_SAME_AZIMUTH_DEG, _MAX_DISPERSION = 10.0, 2.2
_COLUMNS = (
    "duration_s",
    "band_low_hz",
    "band_high_hz",
    "back_azimuth_deg",
    "back_azimuth_error_deg",
    "slowness_s_km",
    "slowness_error_s_km",
    "share",
    "amplitude",
    "presence",
)


def steady_sources(
    wavefield: pd.DataFrame, *, min_presence: float = 0.3, duration_s: float | None = None
) -> pd.DataFrame:
    """Gather the rows of a wavefield table into the sources that keep coming back.

    Rows that may be an alias or a blend are left out. Rows from one direction in different sub-bands are one
    source even where their slownesses differ, as a surface wave's do.

    Parameters
    ----------
    wavefield
        A table of `measure_wavefield`, cut to the time of interest.
    min_presence
        A source must be in this share of the windows.
    duration_s
        How long was measured. Noise leaves no rows, so by default it is from the table's first to its last.

    Returns
    -------
    A row for each, strongest first: ``time`` (the start of its first window), ``source`` (from 1),
    ``duration_s`` (to the end of its last), ``band_low_hz``, ``band_high_hz``, ``back_azimuth_deg`` and
    ``slowness_s_km`` with their 95 % half-widths ``back_azimuth_error_deg`` and ``slowness_error_s_km``,
    ``share`` (of the power where it is seen), ``amplitude`` (rms, in its typical window), ``presence`` (0 to
    1) and ``doubt`` (that of most of its rows).
    """
    if not 0 <= min_presence <= 1:
        raise InputError(f"`min_presence` is a share of the windows, from 0 to 1, not {min_presence:g}")
    found = []
    if len(wavefield):
        times_ns, window_s = from_time_column(wavefield["time"]), wavefield["window_s"].max()
        windows = np.ptp(times_ns) / NS_PER_S / window_s + 1
        if duration_s is not None:
            windows = max(duration_s / window_s, len(np.unique(times_ns)))
        doubts = wavefield["doubt"].astype(object).fillna("").astype(str)
        is_placed = has_direction(wavefield["back_azimuth_error_deg"]) | (doubts == AT_ONCE)
        rows = wavefield.assign(doubt=doubts)[is_placed & ~doubts.str.contains(f"{ALIAS}|{BLENDED}")]
        groups = _join_dispersed(
            [part for members in _clusters(rows) for part in _parted(rows.iloc[members])]
        )
        found = [
            _summary(group, windows) for group in groups if group["time"].nunique() / windows >= min_presence
        ]
    found.sort(key=lambda source: -(source["amplitude"] ** 2) * source["presence"])
    table = pd.DataFrame(found, columns=list(_COLUMNS), dtype=float)
    table.insert(0, "time", to_time_column([source["time"] for source in found]))
    table.insert(1, "source", np.arange(1, len(table) + 1, dtype=np.int16))
    return table.assign(doubt=pd.array([source["doubt"] for source in found], "str"))


def _vectors(rows: pd.DataFrame) -> np.ndarray:
    east, north = to_vector(rows["back_azimuth_deg"].to_numpy(float), rows["slowness_s_km"].to_numpy(float))
    return east + 1j * north


def _distances(vectors: np.ndarray, centre: Any, slack_s_km: Any = 0.0) -> np.ndarray:
    """From a centre, or each of a column of them, in units of how far a row may lie."""
    offsets = (vectors - centre) * np.exp(-1j * np.angle(centre))
    along, across = (np.maximum(share * abs(centre) + _LEAST_S_KM, slack_s_km) for share in (_ALONG, _ACROSS))
    return np.hypot(offsets.real / along, offsets.imag / across)


def _clusters(rows: pd.DataFrame) -> list[np.ndarray]:
    """The densest place, with the rows around it; then the densest of the rest."""
    vectors, errors_s_km = _vectors(rows), rows["slowness_error_s_km"].to_numpy(float)
    left, centres = np.arange(len(rows)), []
    while len(left) and len(centres) < _MAX_TRIES:
        seeds, voters = (vectors[left[:: math.ceil(len(left) / most)]] for most in (_SEEDS, _VOTERS))
        centre = seeds[np.exp(-2 * _distances(voters, seeds[:, None]) ** 2).sum(axis=1).argmax()]
        for _ in range(3):
            centre = np.average(voters, weights=np.exp(-2 * _distances(voters, centre) ** 2))
        left = left[_distances(vectors[left], centre, 1.5 * errors_s_km[left]) > 1]
        centres.append(centre)
    if not centres:
        return []
    distances = _distances(vectors, np.array(centres)[:, None], 1.5 * errors_s_km)
    nearest = np.where(distances.min(axis=0) <= 1, distances.argmin(axis=0), -1)
    return [members for k in range(len(centres)) if len(members := np.flatnonzero(nearest == k))]


def _parted(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Two sources, however close, where many cells hold two of these rows."""
    cell = ["time", "band_low_hz"]
    is_second = rows.duplicated(cell).to_numpy()
    if is_second.sum() < max(len(rows) / 5, 2):
        return [rows]
    vectors, is_paired = _vectors(rows), rows.duplicated(cell, keep=False).to_numpy()
    offsets = vectors - vectors[is_paired].mean()
    along = (offsets * np.exp(-0.5j * np.angle(np.sum(offsets[is_paired] ** 2)))).real
    return [part for part in (rows[along < 0], rows[along >= 0]) if len(part)]


def _join_dispersed(groups: list[pd.DataFrame]) -> list[pd.DataFrame]:
    joined: list[pd.DataFrame] = []
    centres: list[complex] = []
    for group in groups:
        centre = _vectors(group).mean()
        for k, other in enumerate(joined):
            ratio = (centre + 1e-9) / (centres[k] + 1e-9)
            if (
                abs(np.angle(ratio, deg=True)) < _SAME_AZIMUTH_DEG
                and 1 / _MAX_DISPERSION < abs(ratio) < _MAX_DISPERSION
                and (both := pd.concat([other, group])).duplicated(["time", "band_low_hz"]).sum()
                < len(group) / 4
            ):
                joined[k], centres[k] = both, _vectors(both).mean()
                break
        else:
            joined.append(group)
            centres.append(centre)
    return joined


def _summary(rows: pd.DataFrame, windows: float) -> dict[str, Any]:
    times_ns, window_s = from_time_column(rows["time"]), float(rows["window_s"].max())
    centre = _vectors(rows).mean()
    centre_deg = float(to_polar(centre.real, centre.imag)[0])
    turns_deg = azimuth_difference_deg(rows["back_azimuth_deg"].to_numpy(float), centre_deg)
    turn_deg, error_deg = _mean(turns_deg, rows["back_azimuth_error_deg"].to_numpy(float))
    slowness = _mean(*(rows[name].to_numpy(float) for name in ("slowness_s_km", "slowness_error_s_km")))
    powers = rows["amplitude"].astype(float) ** 2
    by_window, by_band = powers.groupby(times_ns).sum(), rows.groupby(["band_low_hz", "band_high_hz"]).size()
    bands = by_band.index[by_band >= by_band.max() / 4].tolist()
    doubt = rows["doubt"].mode().iloc[0]
    return {
        "time": int(times_ns.min()) - round(window_s / 2 * NS_PER_S),
        "duration_s": np.ptp(times_ns) / NS_PER_S + window_s,
        "band_low_hz": bands[0][0],
        "band_high_hz": bands[-1][1],
        "back_azimuth_deg": (centre_deg + turn_deg) % 360,
        "back_azimuth_error_deg": 180.0 if doubt == AT_ONCE else error_deg,
        "slowness_s_km": slowness[0],
        "slowness_error_s_km": slowness[1],
        "share": powers.sum() / (powers / rows["share"]).sum(),
        "amplitude": math.sqrt(by_window.median()),
        "presence": len(by_window) / windows,
        "doubt": doubt,
    }


def _mean(values: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """A weighted mean and its 95 % half-width. The part of the errors that does not scatter is kept whole."""
    weights = 1 / np.maximum(errors, np.quantile(errors, 0.25) + 1e-9) ** 2
    mean, count = float(np.average(values, weights=weights)), len(values)
    scatter = 1.96**2 * float(np.sum(weights * (values - mean) ** 2)) / max(count - 1, 1)
    # Rows that agree better than their errors share a cause of error, such as site delays.
    shared = max(1 - scatter * (1 + 2.5 * math.sqrt(2 / count)) / 0.8, 0)
    return mean, math.sqrt((max(scatter, 1) + shared * count) / weights.sum())
