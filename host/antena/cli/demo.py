"""``antena demo``."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from antena.cli.shared.console import print_table
from antena.core.time import format_time

if TYPE_CHECKING:
    from antena.demo import DemoResult

app = typer.Typer()


@app.command("demo")
def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="A new folder for the demo's files.")
    ] = Path("antena-demo"),
) -> None:
    """Run the whole chain on a simulated volcano, and show truth beside result.

    Takes about half a minute the first time, while the kernels compile, and needs no network or hardware.

    \b
    Example:
      antena demo -o antena-demo
    """
    from antena.demo import run_demo

    result = run_demo(output, announce=lambda stage: print(f"{stage}...", file=sys.stderr, flush=True))
    _print_truth_and_result(result)
    _print_next_steps(result.folder)


def _print_truth_and_result(result: "DemoResult") -> None:
    from antena.demo.volcano import VENT

    print("\nTruth > result, with 95 % errors. Everything here is simulated.\n")
    print_table(
        ("array", "time (UTC)", "kind", "back azimuth (deg)", "slowness (s/km)"),
        map(_event_cells, result.events.to_dict("records")),
    )
    print("\nLocated by both arrays, in results/sources/sources.csv:\n")
    print_table(
        ("time (UTC)", "kind", "latitude", "longitude", "from the vent", "95 % region"),
        (
            (
                *(format_time(s.time.value, 1)[11:-1], s.kind, f"{s.latitude:.4f}", f"{s.longitude:.4f}"),
                f"{1000 * s.miss_km:.0f} m",
                f"{1000 * s.major_km:.0f} m, {'holds' if s.holds_vent else 'misses'} it",
            )
            for s in result.sources.itertuples()
        ),
    )
    crossing, errors = result.crossing, result.clock_errors_us
    reach_m = 1000 * crossing.uncertainty.major_km
    print(f"\nFalse events: {result.false_events}")
    print(
        f"Vent: {VENT[0]:.4f}, {VENT[1]:.4f} > {crossing.latitude:.4f}, {crossing.longitude:.4f}, which is "
        f"{1000 * result.miss_km:.0f} m off; the 95 % ellipse reaches {reach_m:.0f} m"
    )
    print(
        "Time: the clocks ran 25 ppm fast and slow, and one lost GPS for two minutes; the miniSEED is within "
        + " and ".join(f"{error_us:.0f} us ({name})" for name, error_us in errors.items())
    )


def _event_cells(row: dict[str, Any]) -> tuple[str, ...]:
    truth = (
        format_time(row["true_time"].value, 1)[11:-1],
        row["true_kind"],
        f"{row['true_back_azimuth_deg']:.1f}",
        f"{row['true_slowness_s_km']:.2f}",
    )
    if not isinstance(row["kind"], str):
        return (row["array"], *(f"{cell} > missed" for cell in truth))
    found = (
        format_time(row["time"].value, 1)[11:-1],
        row["kind"],
        f"{row['back_azimuth_deg']:5.1f} +- {row['back_azimuth_error_deg']:4.1f}",
        f"{row['slowness_s_km']:.2f} +- {row['slowness_error_s_km']:.2f}",
    )
    return (row["array"], *(f"{true} > {cell}" for true, cell in zip(truth, found, strict=True)))


def _print_next_steps(folder: Path) -> None:
    program = os.environ.get("ANTENA_PROGRAM", "antena")  # bootstrap.py says how it was called

    def inside(name: str) -> str:
        return f'"{folder / name}"' if " " in str(folder) else str(folder / name)

    print(
        f"\nOpen {inside('report.html')}, {inside('slowness.png')} and {inside('crossing.png')}. Then try:\n"
    )
    print(f"  {program} view {inside('campaign.toml')}")
    print(f"  {program} slowness {inside('miniseed')} --band 1.5 3 --plot-plane plane.png")
    print(f"  {program} info {inside('records')}")
    print(f"  {program} init my-campaign")
