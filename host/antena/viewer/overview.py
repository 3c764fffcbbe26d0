"""The campaign view: RSAM, weather, events, directions and health on one time axis."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.layouts import column, row
from bokeh.models import (
    ColumnDataSource,
    DataRange1d,
    FixedTicker,
    LinearAxis,
    LinearColorMapper,
    LogColorMapper,
    PanTool,
    PrintfTickFormatter,
    Range1d,
    WheelZoomTool,
)
from bokeh.palettes import Viridis256
from matplotlib.colors import to_hex

from antena.array.health.check import PROBLEMS
from antena.core.time import NS_PER_DAY
from antena.plots.catalogues.source_map import KIND_COLOURS
from antena.plots.density import LEAST_PERCENT, QUANTITY_LABELS
from antena.plots.health import PROBLEM_COLOURS, SOUND_COLOUR
from antena.plots.wavefield import AZIMUTH_COLOURS
from antena.viewer import style
from antena.viewer.session import Session, keep_up, move, span_of
from antena.viewer.stored import StoredSource
from antena.viewer.style import BLUE, GREEN, INK, to_ms
from antena.viewer.summaries import Columns, Summaries, count_events


class Overview:
    """``go_to`` is given the time of a click."""

    def __init__(self, session: Session, source: StoredSource, go_to: Callable[[int], None]) -> None:
        self._session, self._source = session, source
        self._extent_ns = source.extent_ns
        self.range = Range1d(min_interval=10_000, max_interval=self._longest_ms, name="campaign-range")
        parts = ("rsam", "weather", "events", *QUANTITY_LABELS, "wavefield", "health")
        self._data = {part: ColumnDataSource(name=f"campaign-{part}-data") for part in parts}
        self._panels: dict[str, Any] = {}
        self._drawn: tuple = ()
        self._add_amplitudes()
        self._add_images()
        for plot in self._panels.values():
            wheel, pan = WheelZoomTool(dimensions="width", zoom_on_axis=False), PanTool(dimensions="width")
            plot.add_tools(wheel, pan)
            plot.toolbar.update(active_scroll=wheel, active_drag=pan)
            session.on_event(plot, Tap, lambda event: go_to(style.to_ns(event.x)))
        style.show_time_axis(self._panels["health"])
        session.on_move(self.range, self.refresh)
        self._key = style.text_box(
            "key", sizing_mode="stretch_width", align="center", styles={"font-size": "12px"}
        )
        everything = session.button("Whole campaign", lambda: self.show(*source.extent_ns), "H")
        controls = row(everything, self._key, sizing_mode="stretch_width", margin=(0, 8))
        self.layout = column(controls, *self._panels.values(), sizing_mode="stretch_both")

    @property
    def span_ns(self) -> tuple[int, int]:
        return span_of(self.range)

    def show(self, start_ns: int, end_ns: int) -> None:
        move(self.range, start_ns, end_ns)
        self.refresh()

    def press(self, key: str) -> None:
        if key == "h":
            self.show(*self._source.extent_ns)

    def tick(self) -> None:
        before_ns, self._extent_ns = self._extent_ns, self._source.extent_ns
        self.range.max_interval = self._longest_ms
        keep_up(self.range, before_ns, self._extent_ns)
        self.refresh()

    def refresh(self) -> None:
        plan, span_ns, summaries, data = self._session.plan, self.span_ns, self._summaries, self._data
        self._panels["rsam"].yaxis.axis_label = f"RSAM ({summaries.rsam_unit})"
        if self._drawn == (state := (span_ns, plan.band, self._source.revision)):
            return
        self._drawn = state
        columns, rsam = summaries.rsam(plan.band, *span_ns)
        data["rsam"].data = _steps(columns, rsam)
        if summaries.weather is not None and "weather" in self._panels:
            columns, rain_mm_h, wind_m_s = summaries.rain_and_wind(*span_ns)
            data["weather"].data = _steps(columns, {"rain": np.nan_to_num(rain_mm_h), "wind": wind_m_s})
        columns, images = summaries.density(plan.band, plan.search.max_slowness, *span_ns)
        for (name, image), top in zip(images.items(), (360, plan.search.max_slowness), strict=True):
            data[name].data = _image(columns, np.maximum(image, np.float32(LEAST_PERCENT)), top)
            self._panels[name].y_range.end = top
        if len(summaries.wavefield):
            self._label_wavefield(summaries.wavefield_edges_hz)
            columns, colours = summaries.directions(*span_ns)
            data["wavefield"].data = _image(columns, colours, 1)
        columns, health = summaries.health(*span_ns)
        data["health"].data = _image(columns, health, len(health))
        kinds = self._draw_events()
        states = dict(zip((*PROBLEMS, "sound"), (*PROBLEM_COLOURS.values(), SOUND_COLOUR), strict=True))
        present = {name: colour for index, (name, colour) in enumerate(states.items()) if index in health}
        keys = (style.colour_key("Events", kinds), style.colour_key("Stations", present))
        self._key.text = "&emsp;&emsp;".join(("Click to open an hour; the wheel zooms.", *keys))
        style.date_the_axis(self._panels["health"], *span_ns)

    @property
    def _summaries(self) -> Summaries:
        return self._source.summaries

    @property
    def _longest_ms(self) -> float:
        return float(to_ms(3 * (self._extent_ns[1] - self._extent_ns[0]) + NS_PER_DAY))

    def _draw_events(self) -> dict[str, str]:
        columns, unit, counts = count_events(self._source.catalogue().events, *self.span_ns)
        colours = {
            k: KIND_COLOURS.get(k, INK) for k in dict.fromkeys((*KIND_COLOURS, *counts)) if k in counts
        }
        stacked = np.array([counts[kind] for kind in colours]).reshape(len(colours), columns.size)
        tops, (kind, bar) = stacked.cumsum(axis=0), np.nonzero(stacked)
        self._data["events"].data = {
            "left": to_ms(columns.starts_ns[bar] + 0.06 * columns.step_ns),
            "right": to_ms(columns.starts_ns[bar] + 0.94 * columns.step_ns),
            "top": tops[kind, bar],
            "bottom": (tops - stacked)[kind, bar],
            "colour": [list(colours.values())[index] for index in kind],
        }
        self._panels["events"].yaxis.axis_label = f"Events/{unit}"
        self._panels["events"].y_range.end = 1.1 * int(tops.max(initial=2))
        return colours

    def _panel(self, name: str, label: str, y_range: Any, share: float) -> Any:
        plot = style.time_panel(self.range, label, f"campaign-{name}", left_px=84, y_range=y_range)
        plot.styles = {"flex": f"{share} 1 0"}
        self._panels[name] = plot
        return plot

    def _add_amplitudes(self) -> None:
        data = self._data
        plot = self._panel("rsam", "RSAM", DataRange1d(start=0), 1.2)
        plot.line("time", "peak", source=data["rsam"], color="#9AA5B1", legend_label="highest")
        plot.line("time", "typical", source=data["rsam"], color=INK, line_width=1.4, legend_label="median")
        plot.legend.update(location="top_right", orientation="horizontal")
        plot.y_range.range_padding = 0.5
        plot.yaxis.formatter = PrintfTickFormatter(format="%.6g")
        if self._summaries.weather is not None:
            plot = self._panel("weather", "Rain (mm/h)", DataRange1d(start=0), 1)
            rain = plot.varea("time", 0, "rain", source=data["weather"], color=BLUE, alpha=0.8)
            plot.extra_y_ranges = {"wind": DataRange1d(start=0)}
            wind = plot.line("time", "wind", source=data["weather"], color=GREEN, y_range_name="wind")
            plot.y_range.renderers, plot.extra_y_ranges["wind"].renderers = [rain], [wind]
            plot.yaxis.axis_label_text_color = BLUE
            axis: Any = LinearAxis(y_range_name="wind", axis_label="Wind (m/s)", axis_label_text_color=GREEN)
            axis.ticker.desired_num_ticks = 3
            plot.add_layout(axis, "right")
        plot = self._panel("events", "Events", Range1d(start=0, end=1), 1)
        plot.yaxis.ticker.min_interval = 1
        plot.quad(
            "left", "right", "top", "bottom", fill_color="colour", line_color=None, source=data["events"]
        )

    def _add_images(self) -> None:
        place = ("image", "time", 0, "length", "top")
        shares = LogColorMapper(palette=Viridis256, low=LEAST_PERCENT, high=100, nan_color="white")
        for name, label in QUANTITY_LABELS.items():
            plot = self._panel(name, label, Range1d(start=0, end=1), 1.25)
            plot.image(*place, source=self._data[name], color_mapper=shares)
            ticks = {
                "ticker": FixedTicker(ticks=[0.1, 1, 10, 100]),
                "formatter": PrintfTickFormatter(format="%g"),
            }
            style.add_colour_bar(plot, shares, "Windows (%)", **ticks)
        style.compass_axis(self._panels["back_azimuth_deg"])
        self._add_wavefield()
        names = self._source.geometry.names
        plot = self._panel("health", "Health", Range1d(start=len(names) - 0.5, end=-0.5), 1.9)
        palette = [*PROBLEM_COLOURS.values(), SOUND_COLOUR, "white"]
        states = LinearColorMapper(palette=palette, low=-0.5, high=len(palette) - 0.5)
        plot.image("image", "time", -0.5, "length", "top", source=self._data["health"], color_mapper=states)
        plot.hspan(np.arange(1, len(names)) - 0.5, color="white")
        plot.yaxis.major_label_text_font_size = "10px"
        style.name_rows(plot.yaxis[0], names, most=10)

    def _label_wavefield(self, edges_hz: np.ndarray) -> None:
        plot, heights = self._panels["wavefield"], np.linspace(0, 1, len(edges_hz)).tolist()
        plot.visible, plot.yaxis[0].ticker.ticks = True, heights
        plot.yaxis.major_label_overrides = {
            height: f"{hz:.2g}" for height, hz in zip(heights, edges_hz, strict=True)
        }

    def _add_wavefield(self) -> None:
        """Hidden until there is a window to show."""
        plot = self._panel("wavefield", "Sources (Hz)", Range1d(start=0, end=1), 1.05)
        self._data["wavefield"].data = {name: [] for name in ("image", "time", "length", "top")}
        plot.image_rgba("image", "time", 0, "length", "top", source=self._data["wavefield"])
        plot.yaxis.ticker = plot.ygrid.ticker = FixedTicker(ticks=[])
        plot.visible = False
        hues = LinearColorMapper(
            palette=[to_hex(colour) for colour in AZIMUTH_COLOURS(range(360))], low=0, high=360
        )
        style.add_colour_bar(plot, hues, "Azimuth (°)", ticker=FixedTicker(ticks=[0, 90, 180, 270, 360]))


def _steps(columns: Columns, values: dict[str, np.ndarray]) -> dict[str, Any]:
    """Each value lasts its column, so that a lone one shows and a gap stays empty."""
    edges_ms = to_ms(np.column_stack([columns.starts_ns, columns.starts_ns + columns.step_ns])).ravel()
    return {"time": edges_ms} | {name: np.repeat(part, 2).astype(np.float32) for name, part in values.items()}


def _image(columns: Columns, image: np.ndarray, top: float) -> dict[str, Any]:
    length_ms = to_ms(columns.end_ns - columns.start_ns)
    return {"image": [image], "time": [to_ms(columns.start_ns)], "length": [length_ms], "top": [top]}
