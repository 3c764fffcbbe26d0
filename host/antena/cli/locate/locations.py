"""The options and the output that the commands which locate picks share."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from antena import formats
from antena.cli.shared.console import print_json, print_table
from antena.cli.shared.flags import with_flags
from antena.cli.shared.options import option, time_option
from antena.cli.shared.outputs import check_outputs
from antena.core.errors import warn
from antena.core.time import format_time

if TYPE_CHECKING:
    from antena.core.values import Pick
    from antena.locate.location import Location, Residual, Uncertainty


class NormChoice(StrEnum):
    l1 = "l1"
    l2 = "l2"


Picks = Annotated[
    Path,
    typer.Argument(
        metavar="PICKS",
        help="A table station,time[,phase,weight,event,latitude,longitude,elevation_m]; "
        "or GSM .phase, NonLinLoc, HYPO71, Hypoinverse, hypoDD, Nordic, QuakeML, SeisComP XML or IMS1.0.",
    ),
]
Reference = Annotated[
    int | None, time_option("--reference", "The UTC time that picks in seconds count from.")
]
OriginTime = Annotated[int | None, time_option("--time", "Hold the origin at this UTC time. [default: free]")]
NormOption = Annotated[
    NormChoice,
    typer.Option(
        "--norm", case_sensitive=False, help="l1 is little affected by wrong picks; l2 is least squares."
    ),
]
Model = Annotated[
    Path,
    option(
        "--model",
        "FILE",
        "A table depth_km,vp_km_s[,vs_km_s]: linear between rows, and a repeated depth is a step.",
    ),
]
Layered = Annotated[
    bool, typer.Option("--layers", help="Read each row of the model as the top of a uniform layer.")
]
VpVs = Annotated[
    float | None, option("--vp-vs", "RATIO", "Take S velocities from P. [default: the model's, or else 1.73]")
]
LocationOutput = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Write the result: .csv, .parquet or .xml (QuakeML)."
    ),
]


def is_given(context: typer.Context, name: str) -> bool:
    """Whether the user typed this option."""
    return getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"


def warn_if_given(context: typer.Context, names: Sequence[str], mode: str) -> None:
    """Name each of these options that was typed, though this mode has no use for it."""
    for name in names:
        if is_given(context, name):
            warn(f"`{name}` is not used with {mode}")


def load_picks(
    path: Path, stations: Path | None, reference_ns: int | None, exclude: Sequence[str] | None
) -> "list[Pick]":
    listed = formats.read_stations(stations) if stations else None
    return formats.read_picks(path, stations=listed, reference_ns=reference_ns, exclude=exclude)


def check_location_outputs(output: Path | None, plot: Path | None) -> None:
    from antena.formats.output import LOCATION_SUFFIXES

    check_outputs(output, plot, suffixes=LOCATION_SUFFIXES)


def flagged(result: dict[str, Any]) -> dict[str, Any]:
    """A result for JSON, with the settings in its warnings spelt as flags."""
    return result | {"warnings": list(map(with_flags, result["warnings"]))}


def report_locations(
    locations: "Sequence[Location]", output: Path | None, as_json: bool, *, several: bool = False
) -> None:
    """Write the file, and print JSON or a summary. Several locations go under the key ``events``.

    ``several`` keeps that form where the picks held many events and only one was located.
    """
    from antena.formats.results.locations import location_json

    several = several or len(locations) != 1
    if output:
        formats.write_locations(output, locations)
    if as_json:
        events = [flagged(location_json(location)) for location in locations]
        print_json({"events": events} if several else events[0])
    elif not several:
        print_location(locations[0])
        print()
        print_residuals(locations[0])
    else:
        print_catalogue(locations)


def print_location(location: "Location") -> None:
    region = location.uncertainty
    label, value_km = ("Height", location.height_km) if location.airborne else ("Depth", location.depth_km)
    used = sum(residual.weight > 0 for residual in location.residuals)
    kind = "mean absolute residual" if location.norm == "l1" else "rms"
    if location.event:
        print(f"Event      {location.event}")
    print(f"Time       {format_time(location.time_ns, 2)}  {_error(region.time_s, 's')}")
    print(f"Epicentre  {describe_epicentre(location.latitude, location.longitude, region)}")
    print(f"{label:<10} {value_km:.2f} km  {_error(region.vertical_km, 'km')}")
    print(f"Misfit     {location.misfit_s:.3f} s {kind}, {used} picks, gap {location.gap_deg:.0f}°")
    if unused := location.details.get("unused_picks"):
        print(f"Not used   {unused} repeated picks or other phases")
    print("Errors are 95 % half-widths.")


def describe_epicentre(latitude: float, longitude: float, region: "Uncertainty") -> str:
    place = f"{abs(latitude):.4f} {'NS'[latitude < 0]}, {abs(longitude):.4f} {'EW'[longitude < 0]}"
    if not region.major_km:
        return f"{place}  (held)"
    along = f"± {region.major_km:.2f} km along {region.azimuth_deg:.0f}°"
    return f"{place}  {along}, ± {region.minor_km:.2f} km across"


def print_residuals(location: "Location") -> None:
    in_degrees = location.residuals[0].distance_deg is not None
    distance = "distance (°)" if in_degrees else "distance (km)"
    of_rays = ("incidence (°)", "ray (km)") if location.airborne else ()
    print_table(
        ("station", "phase", distance, "azimuth (°)", "travel time (s)", "O-C (s)", "weight", *of_rays, ""),
        (
            (
                r.station,
                r.phase,
                f"{r.distance_deg if in_degrees else r.distance_km:.2f}",
                f"{r.azimuth_deg:.0f}",
                f"{r.travel_time_s:.2f}",
                f"{round(r.residual_s, 2) + 0.0:+.2f}",
                f"{r.weight:.2f}",
                *("" if v is None else f"{v:.0f}" for v in (r.incidence_deg, r.ray_length_km) if of_rays),
                _remarks(r),
            )
            for r in sorted(location.residuals, key=lambda residual: residual.distance_km)
        ),
    )


def print_catalogue(locations: "Sequence[Location]") -> None:
    vertical = "height (km)" if locations[0].airborne else "depth (km)"
    print_table(
        (
            "event",
            "time",
            "latitude",
            "longitude",
            "± km",
            vertical,
            "± km",
            "misfit (s)",
            "picks",
            "outliers",
        ),
        (
            (
                location.event,
                format_time(location.time_ns, 2),
                f"{location.latitude:.4f}",
                f"{location.longitude:.4f}",
                f"{location.uncertainty.major_km:.2f}",
                f"{location.height_km if location.airborne else location.depth_km:.2f}",
                f"{location.uncertainty.vertical_km:.2f}",
                f"{location.misfit_s:.3f}",
                sum(residual.weight > 0 for residual in location.residuals),
                sum(residual.outlier for residual in location.residuals),
            )
            for location in locations
        ),
    )
    print("Errors are 95 % half-widths.")


def _remarks(residual: "Residual") -> str:
    remarks = ["outlier" if residual.outlier else "", residual.note]
    if residual.back_azimuth_residual_deg is not None:
        remarks.append(f"back azimuth {residual.back_azimuth_residual_deg:+.1f}°")
    if residual.slowness_residual_s_km is not None:
        remarks.append(f"slowness {residual.slowness_residual_s_km:+.3f} s/km")
    return ", ".join(filter(None, remarks))


def _error(half_width: float, unit: str) -> str:
    return f"± {half_width:.2f} {unit}" if half_width else "(held)"
