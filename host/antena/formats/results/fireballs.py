"""Tables of bursts, and fireball results as JSON, tables and maps."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from antena.core.errors import InputError
from antena.core.geodesy import LocalFrame
from antena.core.time import format_time
from antena.fireball.rays import MAX_SOURCE_HEIGHT_KM
from antena.fireball.trajectory import Burst, Trajectory
from antena.formats.output import LOCATION_SUFFIXES, TABLE_SUFFIXES, checked_suffix, write_table
from antena.formats.results.geographic import MAP_SUFFIXES, Feature, write_features
from antena.formats.results.locations import location_json, write_locations
from antena.formats.stations.table import check_not_swapped
from antena.formats.text.columns import LATITUDE, LONGITUDE, Column
from antena.formats.text.encoding import FilePath
from antena.formats.text.table import read_table
from antena.locate.confidence import CONFIDENCE
from antena.locate.location import Location

MAX_BURST_BYTES = 100_000
BURST_SUFFIXES = (*LOCATION_SUFFIXES, *MAP_SUFFIXES)
TRAJECTORY_SUFFIXES = (*TABLE_SUFFIXES, *MAP_SUFFIXES)

_COLUMNS = (
    LATITUDE,
    LONGITUDE,
    Column("height_km", minimum=0, maximum=MAX_SOURCE_HEIGHT_KM),
    Column("time", "time", required=False),
    Column("major_km", required=False, synonyms=("horizontal_error",), minimum=0),
    Column("height_error_km", required=False, minimum=0),
    Column("time_error_s", required=False, minimum=0),
)


def read_bursts(path: FilePath, *, reference_ns: int | None = None) -> list[Burst]:
    """Read the bursts of one fireball, for `antena.fireball.trajectory_through`.

    Parameters
    ----------
    path
        A table ``latitude,longitude,height_km[,time,major_km,height_error_km,time_error_s]`` of two rows or
        more. The errors are 95 % half-widths.
    reference_ns
        The time that bare seconds count from, in nanoseconds since 1970.

    Returns
    -------
    The bursts, in the table's order.
    """
    rows = read_table(path, _COLUMNS, reference_ns=reference_ns, max_bytes=MAX_BURST_BYTES)
    if len(rows) < 2:
        raise InputError(f"{path} holds one burst, and a trajectory needs at least two")
    check_not_swapped(rows)
    first = LocalFrame(rows[0]["latitude"], rows[0]["longitude"])
    for row in rows:
        if max(map(abs, first.to_east_north_km(row["latitude"], row["longitude"]))) > 1500:
            raise row.error(f"this burst is too far from the one on line {rows[0].line} for one fireball")
    return [Burst(*(row.get(column.name) for column in _COLUMNS)) for row in rows]


def write_fireball(path: FilePath, result: Sequence[Location] | Trajectory) -> None:
    """Write a fireball's bursts or its track.

    Parameters
    ----------
    path
        A map (``.kml``, ``.geojson``), a table (``.csv``, ``.parquet``) or, for bursts, QuakeML (``.xml``).
    result
        The located bursts, or a trajectory.
    """
    is_track = isinstance(result, Trajectory)
    if checked_suffix(path, TRAJECTORY_SUFFIXES if is_track else BURST_SUFFIXES) in MAP_SUFFIXES:
        features = _track_features(result) if is_track else _burst_features(result)
        write_features(path, features, "Fireball: sources of sound, not where the stones fell")
    elif is_track:
        table = pd.DataFrame([{**_track_values(result), **_track_errors(result, "_error")}])
        write_table(path, table.assign(time=pd.to_datetime(table["time"], utc=True)))
    else:
        write_locations(path, result)


def trajectory_json(track: Trajectory) -> dict[str, Any]:
    """Plain values for JSON. Every uncertainty is a 95 % half-width."""
    values = location_json(track.location) if track.location else {"method": "bursts", "uncertainty": {}}
    values |= _track_values(track) | {"span_km": track.span_km, "warnings": list(track.warnings)}
    values["uncertainty"] = {"confidence": CONFIDENCE, **values["uncertainty"], **_track_errors(track, "")}
    if track.burst:
        burst = location_json(track.burst)
        values["burst"] = {
            key: burst[key] for key in ("latitude", "longitude", "height_km", "time", "misfit_s")
        }
    if track.bursts:
        values |= {"off_line_km": track.off_line_km, "bursts": [_point_values(b) for b in track.bursts]}
    return values


def _point_values(point: Burst | Location | Trajectory) -> dict[str, Any]:
    time = None if point.time_ns is None else format_time(point.time_ns, 3)
    return {
        "time": time,
        "latitude": point.latitude,
        "longitude": point.longitude,
        "height_km": point.height_km,
    }


def _track_values(track: Trajectory) -> dict[str, Any]:
    names = ("heading_deg", "elevation_deg", "speed_km_s", "misfit_s", "better_fit")
    return _point_values(track) | {name: getattr(track, name) for name in names}


def _track_errors(track: Trajectory, infix: str) -> dict[str, float | None]:
    return {
        f"heading{infix}_deg": track.heading_error_deg,
        f"elevation{infix}_deg": track.elevation_error_deg,
        f"speed{infix}_km_s": track.speed_error_km_s,
    }


def _point(name: str, point: Burst | Location | Trajectory, **properties: Any) -> Feature:
    place = point.latitude, point.longitude, 1000 * point.height_km
    return Feature(name, "Point", *place, _point_values(point) | properties)


def _burst_features(locations: Sequence[Location]) -> list[Feature]:
    features = []
    for location in locations:
        name, region = f"Burst {location.event}".strip(), location.uncertainty
        remarks = {"height_error_km": region.vertical_km, "warnings": "; ".join(location.warnings)}
        features += [_point(name, location, kind="burst", misfit_s=location.misfit_s, **remarks)]
        features += _fit_features(name, location)
    return features


def _track_features(track: Trajectory) -> list[Feature]:
    latitude, longitude, height_km = track.outline()
    values = _track_values(track) | _track_errors(track, "_error") | {"warnings": "; ".join(track.warnings)}
    return [
        Feature("Track", "LineString", latitude, longitude, 1000 * height_km, {"kind": "track", **values}),
        Feature("Ground track", "LineString", latitude, longitude, None, {"kind": "ground track"}),
        _point(f"Track at {track.height_km:.0f} km", track, kind="point"),
        *(
            _point(f"Burst {number}", burst, kind="burst")
            for number, burst in enumerate(track.bursts, start=1)
        ),
        *(_fit_features(f"Track at {track.height_km:.0f} km", track.location) if track.location else []),
    ]


def _fit_features(name: str, location: Location) -> list[Feature]:
    """The 95 % ellipse on the ground, and the stations with their residuals."""
    features, region = [], location.uncertainty
    if region.major_km:
        outline = LocalFrame(location.latitude, location.longitude).to_latitude_longitude(
            *region.outline_km()
        )
        size = {"kind": "region", "major_km": region.major_km, "minor_km": region.minor_km}
        features.append(Feature(f"{name}: 95 % region", "Polygon", *outline, None, size))
    for r in location.residuals:
        values = {"kind": "station", "of": name, "residual_s": round(r.residual_s, 2), "weight": r.weight}
        values |= {"outlier": r.outlier, "note": r.note}
        features.append(Feature(r.station, "Point", r.pick.latitude, r.pick.longitude, None, values))
    return features
