"""What the array locators read (slowness results, phases, epicentres) and write."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from antena.core.errors import InputError
from antena.core.time import format_time, to_time_column
from antena.formats.output import LOCATION_SUFFIXES, checked_suffix, json_rows, write_table
from antena.formats.results.bearings import BACK_AZIMUTH, BACK_AZIMUTH_ERROR
from antena.formats.results.locations import origin_event, uncertainty_json, write_quakeml
from antena.formats.text.columns import LATITUDE, LONGITUDE, Column
from antena.formats.text.encoding import FilePath
from antena.formats.text.parquet import is_parquet, read_parquet
from antena.formats.text.table import read_table
from antena.locate.arrays.associate import ELLIPSE_COLUMNS, Epicentre, epicentre_of
from antena.locate.arrays.ray import RaySource
from antena.locate.arrays.ray_tables import source_columns
from antena.locate.location import Uncertainty

if TYPE_CHECKING:
    from antena.locate.arrays.near_field import NearFieldSource

MAX_RESULT_CSV_BYTES = 100_000_000
MAX_RESULT_PARQUET_ROWS = 20_000_000

_MEASURED = (
    Column("time", "time"),
    replace(BACK_AZIMUTH, required=False),
    BACK_AZIMUTH_ERROR,
    Column("slowness_s_km", required=False, minimum=0),
)
_SLOWNESS_COLUMNS = (
    *_MEASURED,
    *(Column(name, required=False) for name in ("correlation", "band_low_hz", "band_high_hz", "window_s")),
)
_PHASE_COLUMNS = (
    *_MEASURED,
    Column("event", "text"),
    Column("order", required=False),
    Column("mode", "text", required=False),
    Column("phase", "text", required=False),
    Column("slowness_error_s_km", required=False, minimum=0),
)
_LOCATION_COLUMNS = (
    *(Column(c.name, required=False, minimum=c.minimum, maximum=c.maximum) for c in (LATITUDE, LONGITUDE)),
    Column("time", "time", required=False),
    *(Column(name, required=False) for name in ELLIPSE_COLUMNS),
)


def read_slowness_results(path: FilePath) -> pd.DataFrame:
    """Read an array's slowness table, for `antena.locate.track_crossings`.

    Parameters
    ----------
    path
        CSV, Parquet, or a folder of Parquet files.

    Returns
    -------
    The columns ``time`` and ``back_azimuth_deg``, and where the file has them ``back_azimuth_error_deg``,
    ``slowness_s_km``, ``correlation``, ``band_low_hz``, ``band_high_hz`` and ``window_s``.
    """
    return _read_results(path, _SLOWNESS_COLUMNS, ("time", "back_azimuth_deg"))


def read_phases(path: FilePath) -> pd.DataFrame:
    """Read a catalogue's phases, for `antena.locate.locate_phases`.

    Parameters
    ----------
    path
        The table of phases, as CSV or Parquet.

    Returns
    -------
    The columns ``event``, ``time``, ``back_azimuth_deg`` and ``slowness_s_km``, and where the file has them
    ``order``, ``mode``, ``phase``, ``back_azimuth_error_deg`` and ``slowness_error_s_km``.
    """
    return _read_results(path, _PHASE_COLUMNS, ("event", "time", "back_azimuth_deg", "slowness_s_km"))


def read_epicentres(path: FilePath) -> list[Epicentre]:
    """Read the epicentres in the table of any locator.

    Parameters
    ----------
    path
        CSV or Parquet with ``latitude,longitude[,time,major_km,minor_km,major_azimuth_deg]``.

    Returns
    -------
    An epicentre for each row that has a latitude and a longitude.
    """
    rows = (row for row in read_table(path, _LOCATION_COLUMNS) if "latitude" in row and "longitude" in row)
    epicentres = [epicentre_of(row.values, row.get("time")) for row in rows]
    if not epicentres:
        raise InputError(f"{path}: no row has a latitude and a longitude")
    return epicentres


def write_epicentres(path: FilePath, table: pd.DataFrame, method: str) -> None:
    """Write the table of an array locator.

    Parameters
    ----------
    path
        ``.csv`` or ``.parquet`` for the whole table, or ``.xml`` for QuakeML of the rows with a time and a
        place.
    table
        A result of `antena.locate.track_crossings` or `antena.locate.locate_phases`.
    method
        The method's name in QuakeML, such as ``crossing`` or ``ray``.
    """
    if checked_suffix(path, LOCATION_SUFFIXES) != ".xml":
        write_table(path, table)
        return
    rows = [{name: cell for name, cell in row.items() if pd.notna(cell)} for row in json_rows(table, 3)]
    rows = [row for row in rows if "latitude" in row and "time" in row]
    if not rows:
        raise InputError(
            f"{path}: QuakeML needs a time and a place; give the time and the position, or write .csv"
        )
    events = [
        origin_event(
            row["latitude"],
            row["longitude"],
            row.get("depth_km"),
            pd.Timestamp(row["time"]).value,
            Uncertainty.from_half_widths(
                *(row.get(name, 0.0) for name in (*ELLIPSE_COLUMNS, "depth_error_km", "time_error_s"))
            ),
            method=method,
            name=str(row.get("event", "")),
            comments=[row["warnings"]] if row.get("warnings") else [],
        )
        for row in rows
    ]
    write_quakeml(path, events)


def one_row(columns: dict[str, Any], time_ns: int | None) -> pd.DataFrame:
    table = pd.DataFrame([{name: math.nan if value is None else value for name, value in columns.items()}])
    if time_ns is not None:
        table.insert(0, "time", to_time_column([time_ns]))
    return table


def ray_json(source: RaySource) -> dict[str, Any]:
    region = {"uncertainty": uncertainty_json(source.uncertainty), "warnings": list(source.warnings)}
    return source_columns(source) | region


def near_field_columns(source: "NearFieldSource") -> dict[str, Any]:
    """The time aside. An unresolved distance has no value and no upper end."""
    names = (
        "back_azimuth_deg",
        "back_azimuth_error_deg",
        "slowness_s_km",
        "slowness_error_s_km",
        "distance_km",
    )
    return {
        **{name: getattr(source, name) for name in names},
        "distance_low_km": source.distance_range_km[0],
        "distance_high_km": source.distance_range_km[1] if source.resolved else None,
        "resolved": source.resolved,
        "latitude": source.latitude,
        "longitude": source.longitude,
        "correlation": source.correlation,
        "stations": len(source.geometry),
        "aperture_km": source.geometry.aperture_km,
        "warnings": "; ".join(source.warnings),
    }


def near_field_json(source: "NearFieldSource") -> dict[str, Any]:
    return {
        "time": format_time(source.time_ns, 3),
        **near_field_columns(source),
        "residuals": [{"station": name, "residual_s": value} for name, value in source.residuals_s.items()],
        "warnings": list(source.warnings),
    }


def _read_results(path: FilePath, columns: Sequence[Column], needed: Sequence[str]) -> pd.DataFrame:
    if parts := sorted(Path(path).glob("[!.]*.parquet")):  # a campaign's folder for one band
        table = _read_parts(path, parts, [column.name for column in columns])
    elif is_parquet(path):
        table = read_parquet(path, MAX_RESULT_PARQUET_ROWS, [column.name for column in columns])
    else:
        table = pd.DataFrame(
            [row.values for row in read_table(path, columns, max_bytes=MAX_RESULT_CSV_BYTES)]
        )
        table["time"] = to_time_column(table["time"])
    if missing := [name for name in needed if name not in table]:
        raise InputError(f"{path} has no values of {', '.join(missing)}")
    if table["time"].dtype.kind != "M":
        raise InputError(f"{path}: the time column does not hold times")
    return table


def _read_parts(folder: FilePath, parts: Sequence[Path], names: Sequence[str]) -> pd.DataFrame:
    tables, rows = [], 0
    for part in parts:
        tables.append(read_parquet(part, MAX_RESULT_PARQUET_ROWS, names))
        if (rows := rows + len(tables[-1])) > MAX_RESULT_PARQUET_ROWS:
            raise InputError(f"{folder} is over the limit of {MAX_RESULT_PARQUET_ROWS:,} rows")
    return pd.concat(tables, ignore_index=True)
