"""``antena locate crossing``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from antena import formats, plots
from antena.cli.locate import locations as shared
from antena.cli.locate.array_locations import array_centre, print_rows, timed
from antena.cli.shared import options
from antena.cli.shared.console import print_json, print_table, progress_bar
from antena.cli.shared.options import option
from antena.core.errors import InputError

if TYPE_CHECKING:
    from antena.locate import Crossing

app = typer.Typer()


_TRACK_SUMMARY = ("time", "latitude", "longitude", "major_km", "minor_km", "arrays")


@app.command("crossing")
def crossing(
    context: typer.Context,
    bearings: Annotated[
        Path | None,
        typer.Argument(
            metavar="[BEARINGS]",
            help="A table array,latitude,longitude,back_azimuth_deg[,back_azimuth_error_deg].",
        ),
    ] = None,
    bearing: Annotated[
        list[Any] | None,
        options.repeated_option(
            "--bearing",
            (float,) * 4,
            "LAT LON DEG ERROR",
            "An array's place, back azimuth and 95 % error. Repeatable.",
        ),
    ] = None,
    array: Annotated[
        list[Any] | None,
        options.repeated_option(
            "--array",
            (Path, float, float),
            "RESULTS LAT LON",
            "An array's slowness table and place. Repeatable.",
        ),
    ] = None,
    array_stations: Annotated[
        list[Any] | None,
        options.repeated_option(
            "--array-stations",
            (Path, Path),
            "RESULTS STATIONS",
            "The same, placed by its stations. Repeatable.",
        ),
    ] = None,
    window: Annotated[
        float, option("--window", "S", "Seconds for each point of the track; 0 gives one point.")
    ] = 30.0,
    band: Annotated[
        tuple[float, float] | None,
        option("--band", "LOW HIGH", "The band to use, in Hz. [default: the only one]"),
    ] = None,
    min_correlation: Annotated[float, option("--min-correlation", "C", "Ignore windows below this.")] = 0.6,
    velocity: Annotated[
        float | None,
        option(
            "--velocity", "KM_S", "For the delay to each array, in km/s. [default: its apparent velocity]"
        ),
    ] = None,
    bias: Annotated[float, option("--bias", "DEG", "A 95 % error of each array that averaging keeps.")] = 0.0,
    start: options.Start = None,
    end: options.End = None,
    time: Annotated[
        int | None, options.time_option("--time", "The origin time to write with bearings.")
    ] = None,
    output: shared.LocationOutput = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Cross the back azimuths of two or more arrays, once or through time.

    \b
    Example:
      antena locate crossing --bearing 28.61 -17.90 80 4 --bearing 28.58 -17.86 350 4
      antena locate crossing --array west.csv 28.61 -17.90 --array south.csv 28.58 -17.86 -o track.csv
    """
    from antena import locate

    if bool(bearings or bearing) == bool(array or array_stations):
        raise typer.BadParameter("give bearings (BEARINGS, --bearing), or else slowness results (--array)")
    if bearings and (bearings.suffix.lower() == ".toml" or bearings.is_dir()):
        raise InputError(
            f"a campaign locates its own events: antena run {bearings} writes results/sources/sources.csv"
        )
    shared.check_location_outputs(output, plot)
    if bearings or bearing:
        shared.warn_if_given(
            context, ("window", "band", "min_correlation", "velocity", "start", "end"), "bearings"
        )
        given = formats.read_bearings(bearings) if bearings else []
        given += [locate.Bearing(str(i), *values) for i, values in enumerate(bearing or (), len(given) + 1)]
        _report(locate.locate_crossing(given, bias_deg=bias), time, output, plot, as_json)
        return
    shared.warn_if_given(context, ["time"], "slowness results")
    places = [*(array or ()), *((results, *_placed_centre(path)) for results, path in array_stations or ())]
    names = _array_names([place[0] for place in places])
    arrays = [
        locate.ArraySlowness(name, latitude, longitude, formats.read_slowness_results(path))
        for name, (path, latitude, longitude) in zip(names, places, strict=True)
    ]
    with progress_bar("Crossing") as progress:
        track = locate.track_crossings(
            arrays,
            window_s=window or None,
            band=band,
            min_correlation=min_correlation,
            velocity_km_s=velocity,
            bias_deg=bias,
            start_ns=start,
            end_ns=end,
            progress=progress,
        )
    if plot:
        plots.save_figure(plots.plot_track(track, arrays), plot)
    if output:
        formats.write_epicentres(output, track, "crossing")
    print_rows(track, "track", (*_TRACK_SUMMARY, "warnings"), as_json)


def _report(
    result: "Crossing", time_ns: int | None, output: Path | None, plot: Path | None, as_json: bool
) -> None:
    if plot:
        plots.save_figure(plots.plot_crossing(result), plot)
    if output:
        from antena.formats.results.array_results import one_row, write_epicentres
        from antena.locate.arrays.moving_source import crossing_columns

        write_epicentres(output, one_row(crossing_columns(result), time_ns), "crossing")
    if as_json:
        from antena.formats.results.bearings import crossing_json

        print_json(timed(time_ns) | crossing_json(result))
        return
    print(f"Epicentre  {shared.describe_epicentre(result.latitude, result.longitude, result.uncertainty)}")
    print("Errors are 95 % half-widths.\n")
    print_table(
        ("array", "back azimuth (°)", "error (°)", "O-C (°)", "distance (km)"),
        (
            (
                b.array,
                f"{b.back_azimuth_deg:.1f}",
                f"{b.back_azimuth_error_deg:.1f}",
                f"{round(miss, 1) + 0.0:+.1f}",
                f"{km:.2f}",
            )
            for b, miss, km in zip(result.bearings, result.residuals_deg, result.distances_km, strict=True)
        ),
    )


def _placed_centre(stations: Path) -> tuple[float, float]:
    if (centre := array_centre(stations)[0]) is None:
        raise InputError(f"{stations} has only x_m and y_m: a crossing needs latitude and longitude")
    return centre


def _array_names(paths: list[Path]) -> list[str]:
    """The files' names, or else their folders', or else numbers: whichever tells the arrays apart."""
    for names in ([path.stem for path in paths], [path.resolve().parent.name for path in paths]):
        if len(set(names)) == len(paths):
            return names
    return [str(number) for number in range(1, len(paths) + 1)]
