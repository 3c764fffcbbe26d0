"""Whether the amplitude follows the weather."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from antena.core.errors import InputError, warn
from antena.core.geodesy import wrap_azimuth_deg
from antena.core.time import NS_PER_DAY, NS_PER_HOUR, from_time_column
from antena.monitor.amplitude.rsam import relative_amplitude

_COLUMNS = {"variable": str, "lag_h": int, "correlation": float, "chance": float, "hours": int}
_MIN_HOURS = 12


def correlate_weather(rsam: pd.DataFrame, weather: pd.DataFrame, *, max_lag_h: int = 48) -> pd.DataFrame:
    """Correlate the network's hourly log RSAM with the rain and wind speed of some hours earlier.

    Both series are smooth and many lags are tried, so compare each ``correlation`` with ``chance``.

    Parameters
    ----------
    rsam
        A table from `measure_rsam`.
    weather
        A table from `read_weather`.
    max_lag_h
        The longest lag to try.

    Returns
    -------
    A row for each ``variable`` (rain_mm or wind_speed_m_s) and ``lag_h`` (by which the amplitude follows the
    weather): ``correlation``, ``chance`` (what unrelated series would exceed, at some lag, one time in
    twenty) and the ``hours`` compared. A lag with under twelve hours, or a constant series, has no row.
    """
    if max_lag_h < 0:
        raise InputError(f"the longest lag cannot be negative, got {max_lag_h} h")
    level = relative_amplitude(rsam)
    amplitude = np.log(level).groupby(level.index // NS_PER_HOUR).mean()
    rows = []
    for variable in ("rain_mm", "wind_speed_m_s"):
        hourly = _hourly(weather, variable)
        pairs = [
            (lag_h, both)
            for lag_h in range(max_lag_h + 1)
            for both in [pd.concat([amplitude, hourly.set_axis(hourly.index + lag_h)], axis=1).dropna()]
            if len(both) >= _MIN_HOURS and both.nunique().min() > 1
        ]
        memory_h = _shared_memory_h(amplitude, hourly) if pairs else 1.0
        for lag_h, both in pairs:
            chance = _chance(len(both) / memory_h, len(pairs))
            rows.append((variable, lag_h, both.corr().iloc[0, 1], chance, len(both)))
    if not rows:
        warn(f"no correlation with the weather: it needs {_MIN_HOURS} hours with RSAM and changing weather")
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def weather_during(weather: pd.DataFrame, start_ns: int, end_ns: int) -> dict[str, float]:
    """The rain of the day before a span of time, and the mean wind within it."""
    times_ns = from_time_column(weather["time"])
    before = weather[(start_ns - NS_PER_DAY < times_ns) & (times_ns <= start_ns)]
    during = weather[(start_ns <= times_ns) & (times_ns <= end_ns)]
    wind = during["wind_speed_m_s"].fillna(1.0) * np.exp(1j * np.radians(during["wind_from_deg"]))
    return {
        "rain_before_mm": before["rain_mm"].sum(min_count=1),
        "wind_speed_m_s": during["wind_speed_m_s"].mean(),
        "wind_from_deg": wrap_azimuth_deg(np.angle(wind.sum(), deg=True)) if wind.sum() else np.nan,
    }


def _hourly(weather: pd.DataFrame, variable: str) -> pd.Series:
    """Values by the number of the hour. Each row covers the time since the row before."""
    known = weather.dropna(subset=variable)
    times_ns = from_time_column(known["time"])
    values = known[variable].groupby((times_ns - 1) // NS_PER_HOUR)
    hourly = values.sum() if variable == "rain_mm" else values.mean()
    spacing_h = round(np.median(np.diff(times_ns)) / NS_PER_HOUR) if len(known) > 1 else 1
    if spacing_h > 1:
        hourly = hourly.reindex(range(hourly.index[0] - spacing_h + 1, hourly.index[-1] + 1))
        hourly = hourly.bfill(limit=spacing_h - 1).dropna()
    return hourly


def _shared_memory_h(first: pd.Series, second: pd.Series) -> float:
    """The hours that count as one independent pair (Bartlett's formula)."""
    filled = [series.reindex(range(series.index[0], series.index[-1] + 1)) for series in (first, second)]
    memory_h = 1.0
    for lag_h in range(1, min(len(first), len(second)) // 4):
        with np.errstate(invalid="ignore", divide="ignore"):
            own, other = (series.autocorr(lag_h) for series in filled)
        if not (own > 0 and other > 0):
            break
        memory_h += 2 * own * other
    return memory_h


def _chance(independent_pairs: float, lags: int) -> float:
    freedom = max(independent_pairs - 2, 1.0)
    student = -stdtrit(freedom, 0.05 / lags)
    return float(student / np.sqrt(freedom + student**2))
