"""The helicorder view: hours of one channel, line under line. A click opens that moment."""

from collections.abc import Callable

import numpy as np
from bokeh.events import Tap
from bokeh.layouts import column, row
from bokeh.models import Checkbox, ColumnDataSource, Range1d, Select

from antena.core.time import NS_PER_S, format_time, from_time_column
from antena.core.values import Band
from antena.plots.catalogues.source_map import KIND_COLOURS
from antena.plots.helicorder import CLIP_LINES, drum_lines
from antena.viewer import style
from antena.viewer.session import Session

_LINES = 24
_COLUMNS = 1200
_LINES_S = {"12 minutes": 30, "2 hours": 300, "6 hours": 900, "24 hours": 3600}
_GAINS = {"× ¼": 0.25, "× ½": 0.5, "× 1": 1.0, "× 2": 2.0, "× 4": 4.0}
_OPENED_SHARE = 1 / 30  # of a line, on each side of a click


class DrumView:
    """``go_to`` is given the range of time round a click."""

    def __init__(self, session: Session, go_to: Callable[[int, int], None]) -> None:
        self._session, self._source, self._go_to = session, session.source, go_to
        self._time_ns, centred = self._source.extent_ns[0], style.CENTRED
        # Without a store, each hour that is shown has to be analysed first.
        lengths = [name for name, line_s in _LINES_S.items() if self._source.is_stored or line_s <= 300]
        whole_s = (self._source.extent_ns[1] - self._time_ns) / NS_PER_S
        first = next((name for name in lengths[:2] if _LINES * _LINES_S[name] >= whole_s), lengths[:3][-1])
        self._length = Select(options=[*lengths], value=first, name="drum-length", **centred)
        names = self._source.geometry.names
        self._channel = Select(
            options=[*names], value=self._source.central_name, name="drum-channel", **centred
        )
        self._gain = Select(options=list(_GAINS), value="× 1", **centred)
        self._filter = Checkbox(label="Band-pass", active=True, **centred)
        for model in (self._length, self._channel, self._gain):
            session.on_change(model, "value", lambda _: self.refresh())
        session.on_change(self._filter, "active", lambda _: self.refresh())
        self._data = {part: ColumnDataSource(name=f"drum-{part}") for part in ("lines", "events")}
        self._key = style.text_box(
            "drum-key", sizing_mode="stretch_width", align="center", styles={"font-size": "12px"}
        )
        self._plot = plot = style.panel(
            name="drum",
            x_range=Range1d(start=0, end=1),
            y_range=Range1d(start=_LINES, end=-1),
            min_border_right=20,
        )
        plot.multi_line(
            "x", "y", source=self._data["lines"], color="colour", line_width=0.7, line_join="bevel"
        )
        plot.scatter(
            "x", "y", source=self._data["events"], marker="inverted_triangle", size=9, color="colour"
        )
        plot.ygrid.visible = False
        session.on_event(plot, Tap, lambda event: self._clicked(event.x, event.y))
        steps = [
            session.button("◀", lambda: self.press("PageUp"), "Earlier (Page Up)", align="center"),
            session.button("▶", lambda: self.press("PageDown"), "Later (Page Down)", align="center"),
        ]
        controls = (self._length, self._channel, self._gain, self._filter, self._key)
        self.layout = column(
            row(*steps, *controls, margin=(0, 8), sizing_mode="stretch_width"),
            plot,
            sizing_mode="stretch_both",
        )
        self._drawn: tuple = ()
        self._spacing, self._end_ns = 1.0, self._source.extent_ns[1]

    @property
    def span_ns(self) -> tuple[int, int]:
        length_ns = _LINES * self._line_ns
        start_ns = self._time_ns // length_ns * length_ns
        # A short recording begins on the first line, and is not cut where the clock would cut it.
        if (
            self._source.extent_ns[1]
            - (first_ns := self._source.extent_ns[0] // self._line_ns * self._line_ns)
            <= length_ns
        ):
            start_ns = first_ns
        return start_ns, start_ns + length_ns

    def show(self, start_ns: int, end_ns: int) -> None:
        """The page that holds that time's start, or else the nearest data."""
        first_ns, last_ns = self._source.extent_ns
        self._time_ns = min(max(start_ns, first_ns), last_ns - 1)
        self.refresh()

    def press(self, key: str) -> None:
        start_ns, end_ns = self.span_ns
        if key in ("PageDown", "ArrowRight"):
            self.show(end_ns, end_ns)
        elif key in ("PageUp", "ArrowLeft"):
            self.show(start_ns - 1, start_ns)

    def tick(self) -> None:
        """A page that shows the newest samples turns with them."""
        before_ns, self._end_ns = self._end_ns, self._source.extent_ns[1]
        if before_ns < self._end_ns and self._drawn and before_ns <= self._drawn[0][0][1]:
            self._time_ns = self._end_ns - 1
        self.refresh()

    def refresh(self) -> None:
        band = self._session.plan.band if self._filter.active else None
        signal, before = (
            (self.span_ns, band, self._channel.value, self._gain.value, self._source.updates),
            self._drawn,
        )
        self._drawn = (signal, self._source.review.stamp)
        if before[:1] != (signal,):
            self._draw_lines(band)
        if before != self._drawn:
            self._draw_events()

    @property
    def _line_ns(self) -> int:
        return _LINES_S[str(self._length.value)] * NS_PER_S

    @property
    def _unit_ns(self) -> int:
        return NS_PER_S * (60 if self._line_ns >= 300 * NS_PER_S else 1)

    def _draw_lines(self, band: Band | None) -> None:
        starts_ns, array = range(*self.span_ns, self._line_ns), self._source.array(*self.span_ns)
        self._data["lines"].data = {"x": [], "y": [], "colour": []}  # should the files be away
        channel_id = array.ids[array.geometry.names.index(str(self._channel.value))]
        lines, spacing = drum_lines(array.recording, channel_id, band, starts_ns, _COLUMNS)
        self._spacing, length = spacing / _GAINS[str(self._gain.value)], self._line_ns / self._unit_ns
        heights = np.arange(_LINES)[:, None, None] - np.clip(lines / self._spacing, -CLIP_LINES, CLIP_LINES)
        along = np.repeat((np.arange(_COLUMNS) + 0.5) * length / _COLUMNS, 2).astype(np.float32)
        self._data["lines"].data = {
            "x": [along] * _LINES,
            "y": [line.T.ravel().astype(np.float32) for line in heights],
            "colour": [style.INK, style.BLUE] * (_LINES // 2),
        }
        self._plot.x_range.end = length
        self._plot.xaxis.axis_label = "Minutes" if self._unit_ns > NS_PER_S else "Seconds"
        self._plot.yaxis.axis_label = f"Start of the line (UTC), {format_time(starts_ns[0])[:10]}"
        style.name_rows(self._plot.yaxis[0], [format_time(ns)[11:19] for ns in starts_ns], most=_LINES)

    def _draw_events(self) -> None:
        events, (start_ns, end_ns) = self._source.catalogue().events, self.span_ns
        times_ns = from_time_column(events["time"])
        is_shown = (start_ns <= times_ns) & (times_ns < end_ns) & (events["review"] != "rejected").to_numpy()
        lines, within_ns = np.divmod(times_ns[is_shown] - start_ns, self._line_ns)
        colours = {kind: KIND_COLOURS.get(kind, style.INK) for kind in events["kind"][is_shown]}
        marks = {"x": within_ns / self._unit_ns, "y": lines - 0.45}
        self._data["events"].data = marks | {"colour": [colours[kind] for kind in events["kind"][is_shown]]}
        rounded = float(f"{self._spacing:.3g}")
        scale = f"Lines are {rounded:g} {self._source.unit or 'counts'} apart. Click to open a moment."
        self._key.text = f"{scale}&emsp;&emsp;{style.colour_key('Events', colours)}"

    def _clicked(self, x: float, y: float) -> None:
        line = min(max(round(y), 0), _LINES - 1)
        time_ns = self.span_ns[0] + line * self._line_ns + round(x * self._unit_ns)
        reach_ns = max(round(_OPENED_SHARE * self._line_ns), 10 * NS_PER_S)
        self._go_to(time_ns - reach_ns, time_ns + 2 * reach_ns)
