"""Locations as JSON, as a table and as QuakeML."""

import uuid
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

import numpy as np
from obspy import UTCDateTime
from obspy.core import event as quakeml
from scipy import special

from antena.core.errors import warn
from antena.core.geodesy import KM_PER_DEGREE, wrap_longitude
from antena.core.time import format_time, to_time_column
from antena.formats.output import LOCATION_SUFFIXES, checked_suffix, whole_file, write_table
from antena.formats.text.encoding import FilePath
from antena.locate.confidence import CONFIDENCE, region_radius
from antena.locate.location import Location, Residual, Uncertainty, ellipse_columns

if TYPE_CHECKING:
    import pandas as pd

NO_CLOCK = "no clock: only the time from P to S is meant"  # a pick's comment

_LONGEST_CODE = 8  # in QuakeML
_NAME_URI = "smi:local/antena/station/"
_POLARITIES = {1: "positive", -1: "negative"}


def write_locations(path: FilePath, locations: Sequence[Location]) -> None:
    """Write located events.

    A table has the columns ``event``, ``time``, ``latitude``, ``longitude``, ``depth_km``, ``misfit_s``,
    ``major_km``, ``minor_km``, ``major_azimuth_deg``, ``depth_error_km``, ``time_error_s``, ``picks``,
    ``outliers``, ``gap_deg`` and ``warnings``. A burst has a height in place of a depth. The errors are 95 %
    half-widths.

    Parameters
    ----------
    path
        ``.csv`` or ``.parquet`` for a row each, or ``.xml`` for QuakeML with the picks and residuals.
    locations
        The events.
    """
    if checked_suffix(path, LOCATION_SUFFIXES) == ".xml":
        write_quakeml(path, [location_event(location) for location in locations])
    else:
        write_table(path, location_table(locations))


def write_quakeml(path: FilePath, events: Sequence[quakeml.Event]) -> None:
    catalog = quakeml.Catalog(list(events), resource_id=quakeml_identifier(*(e.resource_id for e in events)))
    with whole_file(path) as partial, partial.open("wb") as file:
        catalog.write(file, format="QUAKEML")


def location_json(location: Location) -> dict[str, Any]:
    """Plain values for JSON. Every uncertainty is a 95 % half-width."""
    vertical = _vertical(location)
    return {
        **({"event": location.event} if location.event else {}),
        "latitude": location.latitude,
        "longitude": location.longitude,
        f"{vertical}_km": getattr(location, f"{vertical}_km"),
        "time": format_time(location.time_ns, 3),
        "misfit_s": location.misfit_s,
        "norm": location.norm,
        "method": location.method,
        f"{vertical}_fixed": location.depth_fixed,
        "time_fixed": location.time_fixed,
        "gap_deg": location.gap_deg,
        "uncertainty": uncertainty_json(location.uncertainty, vertical),
        "residuals": [residual_json(residual) for residual in location.residuals],
        "warnings": list(location.warnings),
        **location.details,
    }


def uncertainty_json(uncertainty: Uncertainty, vertical: str = "depth") -> dict[str, Any]:
    return {
        "confidence": CONFIDENCE,
        "major_km": uncertainty.major_km,
        "minor_km": uncertainty.minor_km,
        "azimuth_deg": uncertainty.azimuth_deg,
        f"{vertical}_km": uncertainty.vertical_km,
        "time_s": uncertainty.time_s,
    }


def residual_json(residual: Residual) -> dict[str, Any]:
    values = {name: value for name, value in vars(residual).items() if name != "pick" and value is not None}
    return {"station": residual.station, **values}


def location_table(locations: Sequence[Location]) -> "pd.DataFrame":
    """A row per location. The errors are 95 % half-widths."""
    import pandas as pd

    rows = [
        {
            "event": location.event,
            "latitude": location.latitude,
            "longitude": location.longitude,
            f"{_vertical(location)}_km": location.height_km if location.airborne else location.depth_km,
            "misfit_s": location.misfit_s,
            **ellipse_columns(location.uncertainty),
            f"{_vertical(location)}_error_km": location.uncertainty.vertical_km,
            "time_error_s": location.uncertainty.time_s,
            "picks": sum(residual.weight > 0 for residual in location.residuals),
            "outliers": sum(residual.outlier for residual in location.residuals),
            "gap_deg": location.gap_deg,
            "warnings": "; ".join(location.warnings),
        }
        for location in locations
    ]
    table = pd.DataFrame(rows)
    table.insert(1, "time", to_time_column([location.time_ns for location in locations]))
    return table


def location_event(location: Location) -> quakeml.Event:
    """An ObsPy event with the origin, picks and arrivals. The same location gets the same identifiers."""
    event = origin_event(
        location.latitude,
        location.longitude,
        location.depth_km,
        location.time_ns,
        location.uncertainty,
        method=location.method,
        name=location.event,
        comments=location.warnings,
    )
    origin = event.origins[0]
    origin.depth_type = "operator assigned" if location.depth_fixed else "from location"
    origin.time_fixed = location.time_fixed
    if location.airborne:
        event.event_type = "meteorite"
    for number, residual in enumerate(location.residuals, start=1):
        event.picks.append(_pick(residual, f"{event.resource_id}/pick/{number}"))
        origin.arrivals.append(_arrival(residual, f"{event.resource_id}/arrival/{number}", event.picks[-1]))
    used = [residual for residual in location.residuals if residual.weight > 0]
    variance = np.average([r.residual_s**2 for r in used], weights=[r.weight for r in used])
    origin.quality = quakeml.OriginQuality(
        associated_phase_count=len(location.residuals),
        used_phase_count=len(used),
        used_station_count=len({residual.station for residual in used}),
        standard_error=float(np.sqrt(variance)),
        azimuthal_gap=location.gap_deg,
    )
    return event


def origin_event(
    latitude: float,
    longitude: float,
    depth_km: float | None,
    time_ns: int,
    uncertainty: Uncertainty,
    *,
    method: str,
    name: str = "",
    comments: Sequence[str] = (),
) -> quakeml.Event:
    """An ObsPy event that holds one origin and no picks."""
    identifier = quakeml_identifier(method, name, time_ns, latitude, longitude)
    origin = quakeml.Origin(
        resource_id=f"{identifier}/origin",
        time=UTCDateTime(ns=int(time_ns)),
        latitude=latitude,
        longitude=wrap_longitude(longitude),
        depth=None if depth_km is None else 1000 * depth_km,
        method_id=f"smi:local/antena/{method}",
        depth_errors=to_quantity_error(1000 * uncertainty.vertical_km),
        time_errors=to_quantity_error(uncertainty.time_s),
        comments=[quakeml.Comment(text=text, force_resource_id=False) for text in comments],
    )
    if uncertainty.major_km:
        origin.origin_uncertainty = quakeml.OriginUncertainty(
            max_horizontal_uncertainty=1000 * uncertainty.major_km,
            min_horizontal_uncertainty=1000 * uncertainty.minor_km,
            azimuth_max_horizontal_uncertainty=uncertainty.azimuth_deg,
            preferred_description="uncertainty ellipse",
            confidence_level=100 * CONFIDENCE,
        )
    return quakeml.Event(
        resource_id=identifier,
        origins=[origin],
        preferred_origin_id=origin.resource_id,
        event_descriptions=[quakeml.EventDescription(name, "earthquake name")] if name else [],
    )


def _vertical(location: Location) -> str:
    return "height" if location.airborne else "depth"


def quakeml_identifier(*parts: object) -> str:
    return f"smi:local/antena/{uuid.uuid5(uuid.NAMESPACE_URL, ' '.join(map(str, parts)))}"


def waveform_id(name: str, network: str = "") -> quakeml.WaveformStreamID:
    """From a code, ``STATION.LOCATION`` or a SEED id. A name that is too long stays whole in the URI."""
    parts = name.split(".")
    codes = parts if len(parts) == 4 else [network, parts[0], ".".join(parts[1:]) or None]
    short = [code and code[-_LONGEST_CODE:] for code in codes]
    if short == codes:
        return quakeml.WaveformStreamID(*codes)
    warn(
        f"QuakeML allows codes of {_LONGEST_CODE} characters, so other programs will see {name} as {short[1]}"
    )
    return quakeml.WaveformStreamID(*short, resource_uri=_NAME_URI + quote(name, safe="").replace("%", "="))


def station_name(stream: quakeml.WaveformStreamID) -> str:
    """``CODE`` or ``CODE.LOCATION``, or the long name that `waveform_id` kept."""
    if (uri := str(stream.resource_uri)).startswith(_NAME_URI):
        return unquote(uri.removeprefix(_NAME_URI).replace("=", "%"))
    return ".".join(filter(None, (stream.station_code, (stream.location_code or "").strip("- "))))


def _pick(residual: Residual, identifier: str) -> quakeml.Pick:
    pick = residual.pick
    return quakeml.Pick(
        resource_id=identifier,
        time=UTCDateTime(ns=pick.time_ns),
        time_errors=to_quantity_error(pick.time_error_s),
        waveform_id=waveform_id(pick.station, pick.network),
        comments=[] if pick.has_clock else [quakeml.Comment(text=NO_CLOCK, force_resource_id=False)],
        phase_hint=pick.phase or None,
        polarity=_POLARITIES.get(pick.polarity),
        backazimuth=pick.back_azimuth_deg,
        backazimuth_errors=to_quantity_error(pick.back_azimuth_error_deg),
        horizontal_slowness=_per_degree(pick.slowness_s_km),
        horizontal_slowness_errors=to_quantity_error(_per_degree(pick.slowness_error_s_km)),
    )


def _arrival(residual: Residual, identifier: str, pick: quakeml.Pick) -> quakeml.Arrival:
    return quakeml.Arrival(
        resource_id=identifier,
        pick_id=pick.resource_id,
        phase=residual.phase or "?",
        time_residual=residual.residual_s,
        time_weight=residual.weight,
        distance=residual.distance_deg or residual.distance_km / KM_PER_DEGREE,
        azimuth=residual.azimuth_deg,
        backazimuth_residual=residual.back_azimuth_residual_deg,
        horizontal_slowness_residual=_per_degree(residual.slowness_residual_s_km),
    )


def _per_degree(slowness_s_km: float | None) -> float | None:
    return None if slowness_s_km is None else slowness_s_km * KM_PER_DEGREE


def to_quantity_error(half_width: float | None) -> quakeml.QuantityError:
    """A 95 % half-width as QuakeML states it. Zero marks what was held, which has no error."""
    return quakeml.QuantityError(
        half_width or None, confidence_level=100 * CONFIDENCE if half_width else None
    )


def from_quantity_error(error: Any) -> float | None:
    """The 95 % half-width. An uncertainty that states no level is taken as one standard deviation."""
    if error is None:
        return None
    size = error.uncertainty or ((error.lower_uncertainty or 0) + (error.upper_uncertainty or 0)) / 2
    level = (error.confidence_level or 0) / 100
    sigma = size / special.ndtri((1 + level) / 2) if 0.01 < level < 1 else size
    return float(region_radius(1) * sigma) if size > 0 else None
