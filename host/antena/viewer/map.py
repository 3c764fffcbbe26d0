"""The map view: the arrays and the campaign's located events; and one array close up."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from bokeh.layouts import column, row
from bokeh.models import (
    Checkbox,
    ColumnDataSource,
    CustomJSTickFormatter,
    DataRange1d,
    LinearAxis,
    LinearColorMapper,
    PanTool,
    WheelZoomTool,
)
from bokeh.palettes import Greys256

from antena.core.errors import AntenaError
from antena.core.geodesy import LocalFrame, destination
from antena.core.time import format_time, from_time_column
from antena.locate.arrays.associate import directed, epicentre_of
from antena.locate.arrays.sources import source_table
from antena.plots.catalogues.chart import MOST_OUTLINES, Chart, Limits
from antena.plots.catalogues.source_map import KIND_COLOURS, rarest_on_top
from antena.viewer import style
from antena.viewer.reviewing import overlapping
from antena.viewer.session import Session, Subject
from antena.viewer.sources import Source
from antena.viewer.style import INK

_MOST_BEARINGS = 200
_MOST_POINTS = 3000
_BEARING_VIEWS = 3  # a bearing's length, in sides of the first view
_RELIEF_VIEWS = 2.5
_IN_DEGREES = "const deg = centre + tick * per_km; return Math.abs(deg).toFixed(3) + '°' + sides[+(deg < 0)]"


class MapView:
    """``time_shown`` gives the range of time that the analyst was last looking at."""

    def __init__(
        self,
        session: Session,
        subject: Subject,
        sources: Sequence[Source],
        time_shown: Callable[[], tuple[int, int]],
    ) -> None:
        self._sources = sorted(sources, key=lambda source: source is not session.source)
        self._session, self._subject, self._time_shown = session, subject, time_shown
        self._chart = Chart({source.name: source.geometry for source in self._sources})
        parts = ("frame", "relief", "bearings", "stations", "arrays", "outlines", "sources", "others")
        self._data = {part: ColumnDataSource(name=f"map-{part}") for part in parts}
        self._drawn: tuple = ()
        self._limited = Checkbox(label="Only the time last viewed", align="center", margin=(2, 10))
        # Where nothing is located, the bearings are all that there is to see.
        self._bearings = Checkbox(
            label="Bearings", active=self._located().empty, align="center", margin=(2, 10)
        )
        for box in (self._limited, self._bearings):
            session.on_change(box, "active", lambda _: self.refresh())
        self._key = style.text_box("map-key", sizing_mode="stretch_width", styles={"font-size": "12px"})
        plots = row(
            self._main_plot(), _close_up(session.source), sizing_mode="stretch_both", margin=(0, 10, 6, 6)
        )
        controls = row(self._limited, self._bearings, self._key, sizing_mode="stretch_width")
        self.layout = column(controls, plots, sizing_mode="stretch_both")

    def press(self, key: str) -> None:
        pass

    def tick(self) -> None:
        self.refresh()

    def refresh(self) -> None:
        span_ns = self._time_shown() if self._limited.active else None
        edits = [(source.revision, len(source.automatic().events)) for source in self._sources]
        if self._drawn == (state := (span_ns, edits, self._bearings.active)):
            return
        is_first, self._drawn = not self._drawn, state
        located, others = self._located(), list(self._subject.epicentres)
        if span_ns:
            times_ns = from_time_column(located["time"])
            located = located[(span_ns[0] <= times_ns) & (times_ns < span_ns[1])]
            others = [e for e in others if span_ns[0] <= (e.time_ns or span_ns[0]) < span_ns[1]]
        limits_km, words = self._draw_located(located, others)
        if is_first:
            self._draw_ground(limits_km)
        words += self._draw_bearings(span_ns, _BEARING_VIEWS * (limits_km[1] - limits_km[0]))
        words += [" to ".join(format_time(time_ns, 0) for time_ns in span_ns)] if span_ns else []
        self._key.text = "&emsp;&emsp;".join(filter(None, words))

    def _located(self) -> pd.DataFrame:
        return self._subject.located() if self._subject.located and self._chart.frame else source_table([])

    def _draw_located(self, located: pd.DataFrame, others: list[Any]) -> tuple[Limits, list[str]]:
        chart, shown, others = (
            self._chart,
            rarest_on_top(_sample(located, _MOST_POINTS)),
            _sample(others, _MOST_POINTS),
        )
        points_km = chart.points_km(shown["latitude"], shown["longitude"])
        others_km = chart.points_km([e.latitude for e in others], [e.longitude for e in others])
        colours = [KIND_COLOURS.get(kind, INK) for kind in shown["kind"]]
        self._data["sources"].data = _points(points_km) | {
            "colour": colours,
            "alpha": (shown["warnings"] == "") * 0.9,
        }
        self._data["others"].data, outlines = _points(others_km), []
        if len(shown) + len(others) <= MOST_OUTLINES:
            outlines = chart.outlines_km(
                [*(epicentre_of(r, None) for r in shown.to_dict("records")), *others]
            )
        self._data["outlines"].data = {
            "x": [line[0] for line in outlines],
            "y": [line[1] for line in outlines],
        }
        limits_km = chart.limits_km(np.hstack([points_km, others_km]))
        self._data["frame"].data = _points(np.reshape(limits_km, (2, 2)))
        marks = {"hollow: has a warning": (shown["warnings"] != "").any(), "★ other locations": len(others)}
        marks["outlines are 95 % regions"] = len(outlines)
        key = _key("Located", shown["kind"].tolist(), len(located)) or "No event is located."
        return limits_km, [key, *(words for words, count in marks.items() if count)]

    def _draw_ground(self, limits_km: Limits) -> None:
        chart, data = self._chart, self._data
        stations = [chart.stations_km(geometry) for geometry in chart.arrays.values()]
        data["stations"].data = _points(np.hstack(stations))
        feet_km = np.transpose([(points[0].mean(), points[1].min()) for points in stations])
        data["arrays"].data = _points(feet_km) | {"name": list(chart.arrays)}
        centre_km, side_km = (
            np.reshape(limits_km, (2, 2)).mean(axis=1),
            _RELIEF_VIEWS * (limits_km[1] - limits_km[0]),
        )
        (west_km, east_km), (south_km, north_km) = centre_km[:, None] + [-side_km / 2, side_km / 2]
        try:
            shading = chart.shading(self._subject.relief, (west_km, east_km, south_km, north_km))
        except AntenaError as error:
            shading = None
            self._session.say(f"The map has no relief: {error}", is_error=True)
        data["relief"].data = {"image": [], "x": [], "y": [], "side": []}
        if shading is not None:
            image = np.nan_to_num(255 * shading[::-1], nan=255).astype(np.uint8)
            data["relief"].data = {"image": [image], "x": [west_km], "y": [south_km], "side": [side_km]}

    def _draw_bearings(self, span_ns: tuple[int, int] | None, length_km: float) -> list[str]:
        chart, lines, kinds, total = self._chart, [np.zeros((4, 0))], [], 0
        for source in (s for s in self._sources if s.name in chart.arrays and self._bearings.active):
            events = directed(source.catalogue().events)
            events = overlapping(events, *span_ns) if span_ns else events
            total, events = total + len(events), _sample(events, _MOST_BEARINGS)
            azimuths_deg = events["back_azimuth_deg"].to_numpy()
            ends_km = length_km * np.array(
                [np.sin(np.radians(azimuths_deg)), np.cos(np.radians(azimuths_deg))]
            )
            if chart.frame and len(events):
                ends_km = chart.points_km(*destination(*source.geometry.centre, azimuths_deg, length_km))
            start_km = chart.stations_km(source.geometry).mean(axis=1, keepdims=True)
            lines.append(np.vstack([np.repeat(start_km, len(events), axis=1), ends_km]))
            kinds += events["kind"].tolist()
        self._data["bearings"].data = dict(zip(("x0", "y0", "x", "y"), np.hstack(lines), strict=True)) | {
            "colour": [KIND_COLOURS.get(kind, INK) for kind in kinds],
            # Fainter as they are more, so that the common directions stand out.
            "alpha": np.full(len(kinds), np.clip(12 / (len(kinds) + 1), 0.15, 0.8)),
        }
        return [_key("Bearings", kinds, total)]

    def _main_plot(self) -> Any:
        plot, data = _plan(name="map", x_axis_label="East (km)", y_axis_label="North (km)"), self._data
        # Two unseen corners set the first view, since the bearings run far beyond it.
        plot.x_range.renderers = plot.y_range.renderers = [
            plot.scatter("x", "y", source=data["frame"], alpha=0)
        ]
        plot.x_range.range_padding = plot.y_range.range_padding = 0
        light = LinearColorMapper(palette=Greys256, low=-150, high=255)
        plot.image(
            "image", "x", "y", "side", "side", source=data["relief"], color_mapper=light, level="image"
        )
        plot.segment(
            "x0", "y0", "x", "y", source=data["bearings"], color="colour", alpha="alpha", line_width=1.3
        )
        plot.patches("x", "y", source=data["outlines"], color=style.MUTED, fill_alpha=0.04, line_alpha=0.7)
        plot.scatter("x", "y", source=data["sources"], size=7, color="colour", fill_alpha="alpha")
        _mark(plot, data["others"], "star", 14, INK)
        _mark(plot, data["stations"], "triangle", 11, style.BLUE)
        below = {"text_align": "center", "text_baseline": "top", "y_offset": 10}
        plot.text(
            "x", "y", "name", source=data["arrays"], text_font_style="bold", text_font_size="13px", **below
        )
        if self._chart.frame:
            _add_degrees(plot, self._chart.frame)
        return plot


def _add_degrees(plot: Any, frame: LocalFrame) -> None:
    """Along the lines through the centre; the meridians' convergence is under the last digit nearby."""
    latitude, longitude = frame.to_latitude_longitude(np.array([0.0, 1]), np.array([1.0, 0]))
    for place, centre, per_km, sides in (
        ("above", frame.longitude, (longitude[1] - frame.longitude) % 360, "EW"),
        ("right", frame.latitude, latitude[0] - frame.latitude, "NS"),
    ):
        known = {"centre": float(centre), "per_km": float(per_km), "sides": sides}
        axis: Any = LinearAxis()
        axis.formatter = CustomJSTickFormatter(args=known, code=_IN_DEGREES)
        plot.add_layout(axis, place)


def _key(title: str, kinds: list[str], total: int) -> str:
    title += f" (a sample of {len(kinds)} in {total})" if len(kinds) < total else f" ({total})"
    return style.colour_key(title, {kind: KIND_COLOURS.get(kind, INK) for kind in dict.fromkeys(kinds)})


def _sample(rows: Any, most: int) -> Any:
    return rows[:: max(math.ceil(len(rows) / most), 1)]


def _plan(**options: Any) -> Any:
    wheel, pan = WheelZoomTool(zoom_on_axis=False), PanTool()
    ranges = {"x_range": DataRange1d(range_padding=0.25), "y_range": DataRange1d(range_padding=0.25)}
    plot = style.panel(match_aspect=True, tools=[wheel, pan], **ranges, **options)
    plot.toolbar.update(active_scroll=wheel, active_drag=pan)
    return plot


def _close_up(source: Source) -> Any:
    geometry = source.geometry
    plot = _plan(width=430, sizing_mode="stretch_height", x_axis_label="East (m)", y_axis_label="North (m)")
    data = ColumnDataSource(
        {"x": 1000 * geometry.east_km, "y": 1000 * geometry.north_km, "name": list(geometry.names)}
    )
    _mark(plot, data, "triangle", 13, style.BLUE)
    plot.text("x", "y", "name", source=data, text_align="center", text_baseline="top", y_offset=7)
    return plot


def _mark(plot: Any, points: ColumnDataSource, marker: str, size: int, colour: str) -> None:
    plot.scatter("x", "y", source=points, marker=marker, size=size, fill_color=colour, line_color="white")


def _points(points_km: np.ndarray) -> dict[str, Any]:
    return {"x": points_km[0], "y": points_km[1]}
