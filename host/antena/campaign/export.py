"""What a run leaves for people to open: the catalogue as CSV and QuakeML, and the figures."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from antena import plots
from antena.campaign.results import ArrayResults
from antena.campaign.review import reviewed_catalogue
from antena.campaign.workers import Crew, on_this_machine
from antena.formats.output import FIGURE_SUFFIXES, together
from antena.formats.results.catalogue import write_catalogue
from antena.formats.results.families import write_families
from antena.formats.text.encoding import FilePath
from antena.monitor.events.catalogue import Catalogue

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def export_catalogue(results: ArrayResults, folder: FilePath | None = None) -> Catalogue:
    """Write an array's reviewed catalogue as CSV and QuakeML.

    Parameters
    ----------
    results
        One array of a store, as `Store.array` gives it.
    folder
        Where to write it; by default the array's catalogue folder in the store.

    Returns
    -------
    The catalogue that was written, as `reviewed_catalogue` gives it.
    """
    catalogue = reviewed_catalogue(results)
    folder = Path(folder or results.layout.catalogue)
    with together():
        write_catalogue(folder, catalogue, array_name=results.name)
        if "family" in (families := results.families()):  # an older store has no such table
            write_families(folder / "families.csv", families)
    return catalogue


def save_figures(results: ArrayResults, catalogue: Catalogue, formats: Sequence[str], crew: Crew) -> None:
    """The workers that the hours have left share them."""
    events, wavefield, families = catalogue.events, results.wavefield(), results.families()
    unwanted = {name for name, rows in (("wavefield", wavefield), ("families", families)) if not len(rows)}
    for name in unwanted:
        for path in results.layout.figures.glob(f"{name}.*"):
            path.unlink()
    if not formats:
        return
    rsam = results.rsam(ground_velocity=True)
    figures = {  # the slowest first, so that the workers end together
        "slowness-classes": partial(plots.plot_slowness_classes, events),
        "wavefield": partial(plots.plot_wavefield, wavefield),
        "density": partial(plots.plot_density, results.density()),
        "rsam": partial(plots.plot_rsam, rsam, results.weather(), results.episodes()),
        "health": partial(plots.plot_health, results.health()),
        "rose": partial(plots.plot_rose, events),
        "event-counts": partial(plots.plot_event_counts, events),
        "kind-counts": partial(plots.plot_event_counts, events, by="kind"),
        "families": partial(plots.plot_families, events, families),
        "phase-slowness": partial(plots.plot_phase_slowness, catalogue.phases),
    }
    tasks = [(draw, results.layout.figures / n, formats) for n, draw in figures.items() if n not in unwanted]
    with closing(on_this_machine(_try_to_save, tasks, 1, crew)) as outcomes:
        failed = [task for task, is_saved in outcomes if is_saved is not True]
    for draw, stem, _ in failed:  # once more here, where the error can be raised with its cause
        save_in_formats(draw(), stem, formats)


def _try_to_save(task: tuple[Callable[[], "Figure"], Path, Sequence[str]]) -> bool:
    draw, stem, formats = task
    try:
        save_in_formats(draw(), stem, formats)
    except Exception:
        return False
    return True


def save_in_formats(figure: "Figure", stem: Path, formats: Sequence[str]) -> None:
    """A copy in a format that is no longer asked for would show old results, so it goes."""
    for suffix in FIGURE_SUFFIXES:
        if suffix[1:] in formats:
            plots.save_figure(figure, stem.with_suffix(suffix))
        else:
            stem.with_suffix(suffix).unlink(missing_ok=True)
