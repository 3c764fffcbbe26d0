"""The mean slowness of a run of windows, with errors that allow for their overlap."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from antena.array.geometry import to_polar, to_vector
from antena.array.windows import COHERENT_CORRELATION, has_direction, is_coherent
from antena.core.errors import InputError
from antena.core.time import NS_PER_S, from_time_column

# The scatter includes a small bias from the ground under the stations, which more windows do not reduce.
_MAX_INDEPENDENT = 12


class MeanSlowness(NamedTuple):
    """The mean slowness vector of some windows. Errors are 95 % half-widths.

    Attributes
    ----------
    back_azimuth_deg, back_azimuth_error_deg
        Toward the source, clockwise from north. An error of 180° means that the direction is unknown.
    slowness_s_km, slowness_error_s_km
        The length of the mean vector.
    correlation
        The windows' mean correlation.
    windows
        How many were averaged.
    """

    back_azimuth_deg: float
    back_azimuth_error_deg: float
    slowness_s_km: float
    slowness_error_s_km: float
    correlation: float
    windows: int

    @property
    def vector(self) -> complex:
        """East + i north, in s/km, the way the wave travels."""
        angle = math.radians(self.back_azimuth_deg)
        return complex(-self.slowness_s_km * math.sin(angle), -self.slowness_s_km * math.cos(angle))


@dataclass(frozen=True, eq=False)
class Windows:
    """One band's rows of a slowness table, as arrays in order of time."""

    time_ns: np.ndarray
    vector: np.ndarray  # east + i north
    radial_error: np.ndarray  # s/km, along the vector and across it
    transverse_error: np.ndarray
    correlation: np.ndarray
    amplitude: np.ndarray
    stations: np.ndarray
    ambiguous: np.ndarray

    @classmethod
    def from_rows(cls, rows: pd.DataFrame) -> "Windows":
        def column(name: str) -> np.ndarray:
            return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)

        slowness, radial = column("slowness_s_km"), column("slowness_error_s_km")
        east, north = to_vector(np.nan_to_num(column("back_azimuth_deg")), slowness)
        angle_deg = column("back_azimuth_error_deg")
        transverse = np.where(
            has_direction(angle_deg), slowness * np.sin(np.radians(angle_deg)), np.maximum(radial, slowness)
        )
        time_ns = from_time_column(rows["time"])
        others = map(column, ("correlation", "amplitude", "stations", "ambiguous"))
        windows = cls(time_ns, east + 1j * north, np.nan_to_num(radial), np.nan_to_num(transverse), *others)
        is_measured = np.isfinite(slowness + windows.correlation)
        if is_measured.all() and (time_ns[1:] >= time_ns[:-1]).all():
            return windows
        order = np.argsort(time_ns, kind="stable")
        return windows[order[is_measured[order]]]

    def __getitem__(self, index: np.ndarray | slice) -> "Windows":
        return Windows(*[column[index] for column in vars(self).values()])

    def __len__(self) -> int:
        return len(self.time_ns)


def mean_slowness(rows: pd.DataFrame, window_s: float | None = None) -> MeanSlowness:
    """Average the slowness vectors of some windows, weighted by their correlation.

    The scatter of the windows averages down, counting overlapping ones as one and at most twelve in all. The
    rest of their own errors does not. A bias common to the whole array is not in the errors.

    Parameters
    ----------
    rows
        Rows of one band from `measure_slowness`. All that hold a measurement are used.
    window_s
        The length of a window. By default the rows' own ``window_s``.

    Returns
    -------
    The mean, with its errors.
    """
    if "band_low_hz" in rows and len(rows[["band_low_hz", "band_high_hz"]].drop_duplicates()) > 1:
        raise InputError("a mean slowness is for one band: select its rows first")
    windows = Windows.from_rows(rows)
    if not len(windows):
        raise InputError(
            "there are no measured windows to average: widen the selection or lower the threshold"
        )
    if window_s is None and "window_s" not in rows:
        raise InputError("the rows do not say how long their windows are: give window_s")
    return weighted_mean(windows, float(rows["window_s"].iloc[0]) if window_s is None else window_s)


def measure_pick(rows: pd.DataFrame, min_correlation: float = COHERENT_CORRELATION) -> dict[str, float]:
    """Measure a phase from the coherent windows among some rows, as a pick in the viewer does.

    Parameters
    ----------
    rows
        Rows of one band from `measure_slowness`, over the time of the phase.
    min_correlation
        Only unambiguous windows above this are used.

    Returns
    -------
    The fields of their `MeanSlowness` by name, their highest ``amplitude``, ``band_low_hz`` and
    ``band_high_hz``.
    """
    rows = rows[is_coherent(rows, min_correlation)]
    mean = mean_slowness(rows)
    band = {name: float(rows[name].iloc[0]) for name in ("band_low_hz", "band_high_hz")}
    return mean._asdict() | {"amplitude": float(rows["amplitude"].max())} | band


def weighted_mean(windows: Windows, window_s: float) -> MeanSlowness:
    """The kernel of `mean_slowness`, for at least one window."""
    total, times_ns = float(windows.correlation.sum()), windows.time_ns
    weights = windows.correlation / total
    mean = complex(weights @ windows.vector)
    independent = 1 + float(np.minimum((times_ns[1:] - times_ns[:-1]) / (window_s * NS_PER_S), 1).sum())
    independent = min(independent, _MAX_INDEPENDENT)
    deviations = (windows.vector - mean) * (mean.conjugate() / abs(mean) if mean else 1)

    student = float(stdtrit(max(2 * independent, 4), 0.975))
    # An ambiguous window's errors reach to a rival peak. Where most windows rule that out, it is ruled out.
    is_clear = windows.ambiguous != 1
    used = is_clear if 2 * np.count_nonzero(is_clear) > len(is_clear) else slice(None)

    def error(own: np.ndarray, deviation: np.ndarray) -> float:
        # Overlapping windows scatter less than separate ones would, by the share that they have in common.
        scattered = student**2 * (weights @ deviation**2) * independent / max(independent - 1, 1)
        # What the windows' errors hold beyond their scatter is the same in each, and does not average away.
        # Their upper quartile, which gives 95 % in simulation: a phase's flanks would dominate a mean.
        lasting = max(np.sort(own)[round(0.75 * (len(own) - 1))] ** 2 - scattered, 0.0)
        return math.sqrt(lasting + scattered / independent)

    radial, transverse = (
        error(windows.radial_error[used], deviations.real),
        error(windows.transverse_error[used], deviations.imag),
    )
    back_azimuth_deg, slowness_s_km = map(float, to_polar(mean.real, mean.imag))
    is_resolved = slowness_s_km > max(radial, transverse)
    angle_deg = math.degrees(math.asin(transverse / slowness_s_km)) if is_resolved else 180.0
    correlation = total / len(windows)
    return MeanSlowness(back_azimuth_deg, angle_deg, slowness_s_km, radial, correlation, len(windows))
