"""What every figure shares: its colours, its time axis and the way it is saved."""

from functools import lru_cache
from typing import Any

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from antena.formats.output import FIGURE_SUFFIXES, checked_suffix, whole_file
from antena.formats.text.encoding import FilePath

# Okabe and Ito's set, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
COLOUR_MAP = "viridis"


class _Figure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Matplotlib would work out each axis's ticks some twenty times, in a fifth of the saving."""
        each = [axis for axes in self.axes for axis in (axes.xaxis, axes.yaxis)]
        for axis in each:
            _remember_ticks(axis)
        try:
            super().savefig(*arguments, **options)
        finally:
            for axis in each:
                vars(axis).pop("_update_ticks", None)


def _remember_ticks(axis: Any) -> None:
    """Until its range or size changes. If Matplotlib drops this private method, only the speed is lost."""
    update = lru_cache(maxsize=1)(lambda *_: type(axis)._update_ticks(axis))
    axis._update_ticks = lambda: update(*axis.get_view_interval(), *axis.axes.bbox.size)


def new_figure(width_in: float = 10.0, height_in: float = 7.0) -> Figure:
    """A figure outside pyplot, which needs no screen and is safe on threads."""
    return _Figure(figsize=(width_in, height_in), dpi=130, layout="constrained")


def save_figure(figure: Figure, path: FilePath) -> None:
    """Write a figure to a file.

    Parameters
    ----------
    figure
        The result of any ``plot_`` function.
    path
        Its suffix gives the format: PNG, PDF, SVG or JPEG.
    """
    checked_suffix(path, FIGURE_SUFFIXES)
    with whole_file(path) as partial:
        figure.savefig(partial)


def plot_times(times_ns: Any) -> Any:
    """Nanoseconds as values for a time axis."""
    return np.asarray(times_ns, dtype=np.int64).astype("datetime64[ns]")


def label_time_axis(axes: Axes) -> None:
    locator = matplotlib.dates.AutoDateLocator(tz="UTC")
    axes.xaxis.set_major_locator(locator)
    formatter = matplotlib.dates.ConciseDateFormatter(locator, tz="UTC")
    # Bare seconds would be read against the corner's minute, which is that of the last tick only.
    formatter.formats[-1] = formatter.zero_formats[-1] = "%H:%M:%S.%f"
    formatter.offset_formats[-1] = formatter.offset_formats[-2]
    axes.xaxis.set_major_formatter(formatter)
    axes.set_xlabel("Time (UTC)")


def label_point(axes: Axes, text: str, place: Any, offset_pt: tuple[int, int], **style: Any) -> None:
    """Small plain text beside a point."""
    style.setdefault("fontsize", 8)
    axes.annotate(plain_text(text), place, offset_pt, textcoords="offset points", **style)


def plain_text(text: str) -> str:
    """A user's text for a label: Matplotlib would take what lies between two dollars as a formula."""
    return text.replace("$", r"\$")
