"""An hour of slowness windows in a few rows, so that an overview never reads the windows themselves."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from antena.array.elements import SeismicArray
from antena.array.search.plan import BandPlan
from antena.array.windows import is_coherent
from antena.core.time import NS_PER_HOUR, to_time_column
from antena.core.values import is_in_band
from antena.monitor.events.catalogue import typed_table

_AZIMUTH_BIN_DEG = 5.0
_SLOWNESS_BINS = 60  # up to the limit of the search, whose corners lie further out
_DENSITY_COLUMNS = {"time": "time", "band_low_hz": float, "band_high_hz": float, "quantity": str}
_DENSITY_COLUMNS |= {"centre": float, "width": float, "windows": np.int64, "hour_windows": np.int64}


def direction_density(slowness: pd.DataFrame, plans: Sequence[BandPlan], hour_ns: int) -> pd.DataFrame:
    """The coherent windows of each band, counted by back azimuth and by slowness. Empty bins have no row."""
    rows, is_clear = [], is_coherent(slowness).to_numpy()
    for plan in plans:
        is_own = is_in_band(slowness, plan.band)
        widths = {
            "back_azimuth_deg": _AZIMUTH_BIN_DEG,
            "slowness_s_km": plan.search.max_slowness / _SLOWNESS_BINS,
        }
        for quantity, width in widths.items():
            values = slowness[quantity].to_numpy()[is_own & is_clear].astype(float)
            bins, counts = np.unique(values[~np.isnan(values)] // width, return_counts=True)
            common = {"time": hour_ns, "band_low_hz": plan.band.low_hz, "band_high_hz": plan.band.high_hz}
            common |= {"quantity": quantity, "width": width, "hour_windows": np.count_nonzero(is_own)}
            for centre, count in zip(np.round((bins + 0.5) * width, 9), counts, strict=True):
                rows.append(common | {"centre": centre, "windows": count})
    return typed_table(rows, _DENSITY_COLUMNS)


def summarise_hour(slowness: pd.DataFrame, array: SeismicArray, hour_ns: int) -> pd.DataFrame:
    """One row: the share of the hour that was recorded, the most elements in use, and the windows."""
    recorded_ns = sum(
        max(min(span.end_ns, hour_ns + NS_PER_HOUR) - max(span.start_ns, hour_ns), 0)
        for span in array.recording.spans
        if span.id in array.ids
    )
    coherent = is_coherent(slowness)
    return pd.DataFrame(
        {
            "time": to_time_column([hour_ns]),
            "coverage": recorded_ns / (len(array.ids) * NS_PER_HOUR),
            "stations": int(slowness["stations"].to_numpy().max(initial=0)),
            "windows": len(slowness),
            "coherent_windows": int(coherent.sum()),
            "at_limit_windows": int((coherent & slowness["at_limit"]).sum()),
        }
    )
