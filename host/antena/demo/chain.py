"""The real chain on simulated ground motion: record, download, convert, analyse, locate and report.

Half of the first run is compiling. So a second process works the loggers meanwhile, and then takes its share
of the kernels and of the figures.
"""

import gc
import importlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from antena import array, campaign, plots, viewer
from antena.campaign.workers import Crew
from antena.core.errors import AntenaError, InputError, collected_warnings
from antena.core.geodesy import distance_and_azimuth
from antena.demo import field_work
from antena.demo.second_process import SecondProcess
from antena.demo.volcano import END_NS, START_NS, VENT, Deployment, deployments
from antena.formats.output import write_table, write_text
from antena.formats.text.encoding import FilePath
from antena.locate.arrays.crossing import Crossing, locate_crossing

_MARKER_NAME = ".antena-demo"
_CAMPAIGN = """\
# The demo's campaign. `antena init` writes one with every setting explained.
version = 1
name = "Simulated volcano"
{arrays}
[[band]]
low_hz = 1.5
high_hz = 3

[[band]]
low_hz = 3
high_hz = 7

[rsam]
window_s = 10
"""


@dataclass(frozen=True, eq=False)
class DemoResult:
    """The demo's truth beside what the chain found.

    Attributes
    ----------
    folder
        Where its files are.
    events
        A row for each array and true event: ``array``, ``true_time``, ``true_kind``,
        ``true_back_azimuth_deg`` and ``true_slowness_s_km``; then the catalogue's ``kind``,
        ``back_azimuth_deg``, ``back_azimuth_error_deg``, ``slowness_s_km``, ``slowness_error_s_km`` and
        ``time``, which are empty where the event was missed.
    false_events
        How many detections match no true event.
    clock_errors_us
        By array, the time error of the converted waveform in its worst ten seconds.
    crossing
        Where the two arrays' mean back azimuths cross.
    miss_km
        The distance from there to the true vent.
    sources
        The campaign's located events, with each one's ``miss_km`` from the vent, and whether its region
        ``holds_vent``.
    """

    folder: Path
    events: pd.DataFrame
    false_events: int
    clock_errors_us: dict[str, float]
    crossing: Crossing
    miss_km: float
    sources: pd.DataFrame = field(default_factory=pd.DataFrame)


def run_demo(
    folder: FilePath = "antena-demo", *, announce: Callable[[str], None] | None = None
) -> DemoResult:
    """Record, download, convert, analyse and locate six minutes of a simulated volcano.

    Parameters
    ----------
    folder
        Gets every stage's files. It must be new, empty or an earlier demo's, whose recordings and automatic
        results are replaced.
    announce
        Called with the title of each stage.

    Returns
    -------
    The truth beside the results.
    """
    folder, arrays, say = Path(folder), deployments(), announce or (lambda _: None)
    _prepare(folder, arrays)
    with _garbage_kept(), closing(SecondProcess()) as second:
        second.submit(gc.disable)
        say("Recording six minutes of a volcano on two virtual loggers, and downloading their cards")
        downloaded = second.submit(field_work.record_and_download, folder)
        compiled = second.submit(_compile_search, arrays[0])
        _compile_wavefield(arrays[0])
        downloaded.result()
        say("Converting to miniSEED on GPS time")
        clock_errors_us = field_work.convert(folder)
        say("Running the campaign: health, slowness, RSAM, events and their sources")
        _run_campaign(folder, arrays)
        compiled.result()
        say("Crossing the bearings, and drawing the figures and the report")
        drawn = second.submit(_draw_campaign, folder)
        result = _report(folder, arrays, clock_errors_us)
        drawn.result()
    return result


@contextmanager
def _garbage_kept() -> Iterator[None]:
    """Searching the objects of Numba and Matplotlib for garbage would take a tenth of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.freeze()  # these two make every object old, or the next allocation would search them all
            gc.unfreeze()
            gc.enable()


def _compile_wavefield(deployment: Deployment) -> None:
    """By using the kernels on the true ground motion. The result is dropped."""
    with collected_warnings():
        array.measure_wavefield(deployment.ground_motion(), deployment.stations, band=(1.5, 7), threads=1)
    _import("antena.campaign.runner", "antena.viewer.report.page", "scipy.signal")


def _compile_search(deployment: Deployment) -> None:
    with collected_warnings():
        array.measure_slowness(deployment.ground_motion(), deployment.stations, bands=[(1.5, 3)], threads=1)
    _import("antena.campaign.export", "antena.campaign.store", "antena.plots.figure")


def _import(*modules: str) -> None:
    """While there is time to spare."""
    for module in modules:
        importlib.import_module(module)


def _run_campaign(folder: Path, arrays: Sequence[Deployment]) -> None:
    blocks = "".join(
        f'\n[[array]]\nname = "{a.name}"\ndata = ["{a.archive}"]\nstations = "{a.archive}/stations.xml"\n'
        for a in arrays
    )
    write_text(folder / "campaign.toml", _CAMPAIGN.format(arrays=blocks))
    if problems := campaign.run_campaign(folder / "campaign.toml", figures=False).problems:
        raise AntenaError("; ".join(problems))


def _draw_campaign(folder: Path) -> None:
    from antena.campaign.export import save_figures

    store = campaign.open_store(folder / "campaign.toml")
    for results in map(store.array, store.arrays):
        save_figures(results, campaign.reviewed_catalogue(results), store.figures.formats, Crew())
    first = store.array(store.arrays[0])
    figure = plots.plot_slowness(first.slowness(), first.seismic_array(START_NS, END_NS))
    plots.save_figure(figure, folder / "slowness.png")


def _report(folder: Path, arrays: Sequence[Deployment], clock_errors_us: dict[str, float]) -> DemoResult:
    from antena.demo.truth import beside_truth, beside_vent, mean_bearing

    store = campaign.open_store(folder / "campaign.toml")
    results = [store.array(a.name) for a in arrays]
    events = pd.concat(map(beside_truth, arrays, results), ignore_index=True)
    write_table(folder / "truth-and-result.csv", events)
    crossing = locate_crossing([mean_bearing(a, events[events["array"] == a.name]) for a in arrays])
    plots.save_figure(plots.plot_crossing(crossing), folder / "crossing.png")
    viewer.write_report(folder / "campaign.toml", folder / "report.html")
    false_events = sum(len(result.catalogue().events) for result in results) - int(events["kind"].count())
    miss_km = float(distance_and_azimuth(crossing.latitude, crossing.longitude, *VENT)[0])
    sources = beside_vent(campaign.reviewed_sources(store))
    return DemoResult(folder, events, false_events, clock_errors_us, crossing, miss_km, sources)


def _prepare(folder: Path, arrays: tuple[Deployment, ...]) -> None:
    if folder.is_file() or (
        folder.is_dir() and any(folder.iterdir()) and not (folder / _MARKER_NAME).exists()
    ):
        raise InputError(f"{folder} holds something else than the demo: choose another folder")
    write_text(folder / _MARKER_NAME, "The demo replaces its own files in this folder.\n")
    for deployment in arrays:
        for name in (f"cards/{deployment.name}", f"records/{deployment.name}", deployment.archive):
            shutil.rmtree(folder / name, ignore_errors=True)
