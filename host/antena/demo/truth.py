"""The campaign's results beside what was simulated."""

import numpy as np
import pandas as pd

from antena.array.geometry import to_polar, to_vector
from antena.campaign.results import ArrayResults
from antena.core.geodesy import LocalFrame
from antena.core.time import NS_PER_S, from_time_column, to_time_column
from antena.demo.volcano import VENT, Deployment
from antena.locate.arrays.associate import epicentre_of
from antena.locate.arrays.crossing import Bearing

_MATCH_NS = 4 * NS_PER_S
_MEASURED = ["kind", "back_azimuth_deg", "back_azimuth_error_deg", "slowness_s_km", "slowness_error_s_km"]


def beside_truth(array: Deployment, results: ArrayResults) -> pd.DataFrame:
    """A row for each true event, with the catalogue's nearest; empty cells where it was missed."""
    sources, found = array.sources(), results.catalogue().events
    truth = pd.DataFrame(
        {
            "array": array.name,
            "true_time": to_time_column([source.time_ns for source in sources]),
            "true_kind": [source.kind for source in sources],
            "true_back_azimuth_deg": [source.back_azimuth_deg for source in sources],
            "true_slowness_s_km": [source.slowness_s_km for source in sources],
        }
    )
    found = found[_MEASURED].assign(time=to_time_column(from_time_column(found["time"])))
    tolerance = pd.Timedelta(_MATCH_NS)
    return pd.merge_asof(
        truth, found, left_on="true_time", right_on="time", direction="nearest", tolerance=tolerance
    )


def beside_vent(sources: pd.DataFrame) -> pd.DataFrame:
    found = [epicentre_of(row, None) for row in sources.to_dict("records")]
    offsets_km = [LocalFrame(place.latitude, place.longitude).to_east_north_km(*VENT) for place in found]
    is_held = [
        bool(p.uncertainty and p.uncertainty.holds(*km)) for p, km in zip(found, offsets_km, strict=True)
    ]
    return sources.assign(miss_km=[float(np.hypot(*km)) for km in offsets_km], holds_vent=is_held)


def mean_bearing(array: Deployment, events: pd.DataFrame) -> Bearing:
    """The events' mean direction. Its error is that of one event, as the same site delays bend them all."""
    east, north = to_vector(events["back_azimuth_deg"].dropna(), 1.0)
    back_azimuth_deg = float(to_polar(east.mean(), north.mean())[0])
    error_deg = float(events["back_azimuth_error_deg"].median())
    return Bearing(array.name, array.centre.latitude, array.centre.longitude, back_azimuth_deg, error_deg)
