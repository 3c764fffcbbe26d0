"""The bearings of one event as a table, and their crossing as JSON."""

from typing import Any

from antena.formats.results.locations import uncertainty_json
from antena.formats.stations.table import check_not_swapped
from antena.formats.text.columns import LATITUDE, LONGITUDE, Column
from antena.formats.text.encoding import FilePath
from antena.formats.text.table import read_table
from antena.locate.arrays.crossing import Bearing, Crossing

MAX_BEARING_BYTES = 1_000_000

BACK_AZIMUTH = Column(
    "back_azimuth_deg", synonyms=("bearing", "azimuth", "azimut"), minimum=-180, maximum=360
)
BACK_AZIMUTH_ERROR = Column(
    "back_azimuth_error_deg", required=False, synonyms=("baz_error", "error"), minimum=0
)
_BEARING_COLUMNS = (
    Column("station", "text", required=False, synonyms=("array", "antena")),
    LATITUDE,
    LONGITUDE,
    BACK_AZIMUTH,
    BACK_AZIMUTH_ERROR,
)


def read_bearings(path: FilePath) -> list[Bearing]:
    """Read the back azimuths of one event at several arrays.

    Parameters
    ----------
    path
        A table ``[array,]latitude,longitude,back_azimuth_deg[,back_azimuth_error_deg]``, a row for each
        array. The error is a 95 % half-width, 5° by default.

    Returns
    -------
    The bearings. Arrays without a name are numbered from 1.
    """
    rows = read_table(path, _BEARING_COLUMNS, max_bytes=MAX_BEARING_BYTES)
    check_not_swapped(rows)
    bearings: dict[str, Bearing] = {}
    for number, row in enumerate(rows, start=1):
        name = row.get("station", str(number))
        if name in bearings:
            raise row.error(f"array {name} has a bearing already: this table is for one event")
        error_deg = row.get("back_azimuth_error_deg", Bearing.back_azimuth_error_deg)
        bearings[name] = Bearing(name, row["latitude"], row["longitude"], row["back_azimuth_deg"], error_deg)
    return list(bearings.values())


def crossing_json(crossing: Crossing) -> dict[str, Any]:
    region = uncertainty_json(crossing.uncertainty)
    return {
        "latitude": crossing.latitude,
        "longitude": crossing.longitude,
        "uncertainty": {name: value for name, value in region.items() if name not in ("depth_km", "time_s")},
        "bearings": [
            {**vars(bearing), "residual_deg": residual_deg, "distance_km": distance_km}
            for bearing, residual_deg, distance_km in zip(
                crossing.bearings, crossing.residuals_deg, crossing.distances_km, strict=True
            )
        ],
        "warnings": list(crossing.warnings),
    }
