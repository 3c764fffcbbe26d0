"""The hour and event view: the timeline, its controls, the window under the cursor and the review."""

import math
from bisect import bisect_left
from typing import Any

import numpy as np
import pandas as pd
from bokeh.events import DoubleTap, MouseLeave, MouseMove, SelectionGeometry, Tap
from bokeh.layouts import column, row
from bokeh.models import Checkbox, CustomJS, RadioButtonGroup, Select, Slider, TextInput

from antena.array.slowness import clear_correlation
from antena.array.windows import COHERENT_CORRELATION, is_coherent
from antena.core.errors import AntenaError
from antena.core.time import NS_PER_HOUR, NS_PER_S, format_time, parse_time, seconds_to_ns
from antena.core.values import Band
from antena.plots.slowness import prominence
from antena.plots.spectrogram import spectrogram
from antena.viewer import signals, style
from antena.viewer.inspector import Inspector
from antena.viewer.reviewing import ReviewPanel, overlapping
from antena.viewer.session import Session, move, span_of
from antena.viewer.sources import hour_of
from antena.viewer.timeline import LONGEST_VIEW_NS, Timeline

_DRAGS = ("Pick", "P", "S", "Zoom", "Pan")  # with P or S, a click marks that onset
_ALL = "All"
_MOST_STACKED = 24
_STACK_COLUMNS = 800
_FEWEST_FOR_NOISE = 50  # windows
_SIDE_PX = 430
_REACH = 1 / 300  # of the view: how near the pointer a window must be
_LIVE_VIEW_NS = 60 * NS_PER_S
_REST = "clearTimeout(window.resting); window.resting = setTimeout(() => { cursor.location = cb_obj.x }, 130)"


class HourView:
    """The live view is the same, following the newest samples."""

    def __init__(self, session: Session) -> None:
        self._session, self._source = session, session.source
        self.timeline, self._inspector = Timeline("hour"), Inspector(session.source, "hour")
        self.range = self.timeline.range
        self.review = ReviewPanel(session, self)
        self._thresholds: dict[int, float] = {}
        self._drawn: dict[str, Any] = {}
        self._problems = ""
        self._typed_band: Band | None = None
        self._whole_hour_ns: tuple[int, int] | None = None
        self._make_controls()
        session.on_move(self.range, self.refresh)
        session.on_change(self.timeline.cursor, "location", lambda ms: self._inspect_near(style.to_ns(ms)))
        for plot in self.timeline.panels:
            plot.js_on_event(MouseMove, CustomJS(args={"cursor": self.timeline.cursor}, code=_REST))
            plot.js_on_event(MouseLeave, CustomJS(code="clearTimeout(window.resting)"))
            session.on_event(plot, SelectionGeometry, self._dragged)
            session.on_event(plot, Tap, self._clicked)
            session.on_event(plot, DoubleTap, lambda _: self.show_hour(self._middle_ns))
        side = column(
            self._inspector.layout, self.review.layout, width=_SIDE_PX, sizing_mode="stretch_height"
        )
        main = column(self._controls, self.timeline.layout, sizing_mode="stretch_both")
        self.layout = row(main, side, sizing_mode="stretch_both")

    @property
    def span_ns(self) -> tuple[int, int]:
        return span_of(self.range)

    @property
    def threshold(self) -> float:
        return self._thresholds.get(self._session.band, COHERENT_CORRELATION)

    def show(self, start_ns: int, end_ns: int) -> None:
        """Go to a time, and look at its best window."""
        self._follow.active = False
        move(self.range, start_ns, min(end_ns, start_ns + LONGEST_VIEW_NS))
        self.refresh()
        self.inspect_best(*self.span_ns)

    def show_hour(self, time_ns: int) -> None:
        """The hour that holds a time, or else the nearest with data."""
        if not self._source.hours_ns:
            return
        nearest_ns = min(
            self._source.hours_ns, key=lambda hour_ns: abs(hour_ns + NS_PER_HOUR // 2 - time_ns - 1)
        )
        first_ns, last_ns = self._source.extent_ns
        self.show(max(nearest_ns, first_ns), min(nearest_ns + NS_PER_HOUR, last_ns))
        self._whole_hour_ns = self.span_ns

    def step_hour(self, step: int) -> bool:
        """To the next or the last hour with data, if there is one."""
        hours_ns, now_ns = self._source.hours_ns, hour_of(self._middle_ns)
        index = bisect_left(hours_ns, now_ns + 1) if step > 0 else bisect_left(hours_ns, now_ns) - 1
        if not 0 <= index < len(hours_ns):
            self._session.say(f"There are no {'later' if step > 0 else 'earlier'} hours.")
            return False
        self.show_hour(hours_ns[index] + NS_PER_HOUR // 2)
        return True

    def refresh(self) -> None:
        """Draw again whatever has changed."""
        source, plan, span_ns = self._source, self._session.plan, self.span_ns
        version = (span_ns, plan.band, source.extent_ns, source.updates)
        rows = source.windows(plan.band, *span_ns)
        if len(rows) >= _FEWEST_FOR_NOISE and self._session.band not in self._thresholds:
            self._thresholds[self._session.band] = round(clear_correlation(rows), 2)
        if self._is_new("slider", (self.threshold,)):  # and only then, as the user may be dragging it
            self._threshold.value = self.threshold
        if self._is_new("windows", (*version, self.threshold)):
            self.timeline.draw_windows(rows, self.threshold, plan.search.max_slowness)
        if self._is_new("signal", (*version, self._channel.value, self._filter.active, self._typed_band)):
            self._draw_signal()
        if self._is_new("catalogue", (*version, source.review.stamp, self.review.current)):
            events, phases = source.catalogue()
            events = overlapping(events, *span_ns)
            phases = overlapping(phases, *span_ns)
            self.timeline.draw_catalogue(
                events, phases[phases["event"].isin(events["event"])], plan.band, self.review.current
            )
        if self._drawn.get("inspected", (0, plan.band))[1] != plan.band:
            self.inspect_best(*span_ns)
        self.review.refresh()

    def tick(self) -> None:
        """Take in other tabs' edits, and a logger's new samples."""
        if (problems := self._source.poll()) != self._problems:
            self._problems = problems
            self._session.say(problems, is_error=True)
        if self._source.is_live and self._follow.active and self._source.hours_ns:
            start_ns, end_ns = self.span_ns
            length_ns = end_ns - start_ns if start_ns else _LIVE_VIEW_NS
            move(self.range, self._source.extent_ns[1] - length_ns, self._source.extent_ns[1])
            self.refresh()
            self.inspect_best(*self.span_ns)
        elif self._drawn:
            self._grow_with_hour()
            self.refresh()

    def _grow_with_hour(self) -> None:
        """A view of the whole of an unfinished hour stays so, unless an event is under review."""
        first_ns, last_ns = self._source.extent_ns
        shown_ns, hour_ns = self._whole_hour_ns, hour_of(self._middle_ns)
        whole_ns = max(hour_ns, first_ns), min(hour_ns + NS_PER_HOUR, last_ns)
        if self._source.is_stored and shown_ns == self.span_ns and not self.review.current:
            move(self.range, *whole_ns)
            self._whole_hour_ns = self.span_ns

    def press(self, key: str) -> None:
        (start_ns, end_ns), middle_ns = self.span_ns, self._middle_ns
        half_ns = (end_ns - start_ns) // 2
        spans_ns = {
            "ArrowLeft": (start_ns - half_ns, middle_ns),
            "ArrowRight": (middle_ns, end_ns + half_ns),
            "+": (middle_ns - half_ns // 2, middle_ns + half_ns // 2),
            "-": (start_ns - half_ns, end_ns + half_ns),
        }
        if key in spans_ns:
            self.show(*spans_ns[key])
        elif key in ("PageUp", "PageDown"):
            self.step_hour(1 if key == "PageDown" else -1)
        elif key == "h":
            self.show_hour(middle_ns)
        else:
            self.review.press(key)

    def inspect_best(self, start_ns: int, end_ns: int) -> None:
        rows = self._source.windows(self._session.plan.band, start_ns, end_ns)
        self._inspect(rows, prominence(rows))

    @property
    def _middle_ns(self) -> int:
        return sum(self.span_ns) // 2

    def _is_new(self, part: str, state: tuple) -> bool:
        is_new, self._drawn[part] = self._drawn.get(part) != state, state
        return is_new

    def _draw_signal(self) -> None:
        band, span_ns = self._typed_band or self._session.plan.band, self.span_ns
        array, is_all = self._source.array(*span_ns), self._channel.value == _ALL
        ids, passed = (
            dict(zip(array.geometry.names, array.ids, strict=True)),
            band if self._filter.active else None,
        )
        traces, stack = [], {}
        try:
            chosen = ids.get(self._source.central_name if is_all else str(self._channel.value), "")
            traces = signals.read_channel(array.recording, chosen, band, *span_ns)
            for name in list(ids)[:: math.ceil(len(ids) / _MOST_STACKED)] if is_all else ():
                own = signals.read_channel(array.recording, ids[name], band, *span_ns)
                stack[name] = signals.seismogram(own, passed, *span_ns, _STACK_COLUMNS)
        except (AntenaError, OSError) as error:  # the results can be reviewed without their waveforms
            self._session.say(str(error), is_error=True)
        band = self._session.plan.band
        top_hz = min([7 * band.high_hz, *(part.stats.sampling_rate / 2 for part in traces)])
        trace = signals.seismogram(traces, passed, *span_ns)
        self.timeline.draw_signal(trace, spectrogram(traces, band, top_hz, *span_ns), *span_ns)
        self.timeline.draw_stack(stack, span_ns[0])
        unit = self._source.unit or ("counts" if all(t.data.dtype.kind != "f" for t in traces) else "input")
        self.timeline.trace.yaxis[0].axis_label = f"Amplitude ({unit})"

    def _set_filter(self, text: str) -> None:
        self._typed_band = signals.typed_band(text, self._source.array(*self.span_ns).rate_hz)
        self._filter.active = True
        self._session.say(f"The traces are filtered to {self._typed_band or self._session.plan.band}.")
        self.refresh()

    def _inspect_near(self, time_ns: int) -> None:
        plan, (start_ns, end_ns) = self._session.plan, self.span_ns
        if self._drawn.get("inspected", (0, 0))[0] == time_ns // 1000:
            return  # the cursor was put there, not moved there
        reach_ns = max(round((end_ns - start_ns) * _REACH), plan.step_ns // 2 + 1)
        rows = self._source.windows(plan.band, time_ns - reach_ns, time_ns + reach_ns)
        self._inspect(rows, rows["correlation"] + is_coherent(rows, self.threshold))

    def _inspect(self, rows: pd.DataFrame, merit: Any) -> None:
        if rows.empty:
            self._drawn.pop("inspected", None)
            self._inspector.clear("No window was measured here.")
            return
        window, plan = rows.iloc[np.argmax(merit)], self._session.plan
        if self._is_new("inspected", (window["time"].value // 1000, plan.band)):
            try:
                self._inspector.show(plan, window)
            except AntenaError as error:
                self._inspector.clear(str(error))
        self.timeline.cursor.location = float(style.to_ms(window["time"].value // 1000 * 1000))

    def _clicked(self, event: Any) -> None:
        (start_ns, end_ns), time_ns = self.span_ns, style.to_ns(event.x)
        reach_ns = round((end_ns - start_ns) * _REACH)
        if (mode := _DRAGS[self._drag.active or 0]) in ("P", "S"):
            self.review.mark_onset(mode, time_ns)
        else:
            self.review.choose(time_ns - reach_ns, time_ns + reach_ns)

    def _dragged(self, event: Any) -> None:
        start_ns, end_ns = sorted(style.to_ns(event.geometry[name]) for name in ("x0", "x1"))
        if not event.final or end_ns - start_ns < style.NS_PER_MS:
            return
        self._follow.active = False
        if self._drag.active == _DRAGS.index("Zoom"):
            self.show(start_ns, end_ns)
        else:
            self.review.select(start_ns, end_ns)

    def _go_to(self, text: str) -> None:
        if text.strip():
            is_clock = ":" in text[:3]
            time_ns = parse_time(f"{format_time(self._middle_ns)[:10]} {text}" if is_clock else text)
            reach_ns = seconds_to_ns(15 * self._session.plan.window_s)
            self._time.value = ""
            self.show(time_ns - reach_ns, time_ns + reach_ns)

    def _set_threshold(self, value: float) -> None:
        self._thresholds[self._session.band] = value
        self.refresh()

    def _make_controls(self) -> None:
        session, geometry, centred = self._session, self._source.geometry, style.CENTRED
        self._channel = Select(
            options=[*geometry.names, _ALL],
            value=self._source.central_name,
            width=80,
            name="channel",
            **centred,
        )
        self._filter = Checkbox(label="Filter", active=True, name="filter", **centred)
        edges = TextInput(placeholder="2 8 Hz", width=72, name="filter-edges", **centred)
        session.on_change(edges, "value", self._set_filter)
        self._threshold = Slider(
            title="Correlation from",
            start=0,
            end=1,
            step=0.01,
            value=COHERENT_CORRELATION,
            width=140,
            name="threshold",
            **centred,
        )
        self._drag = RadioButtonGroup(labels=list(_DRAGS), active=0, **centred)
        self._time = TextInput(placeholder="Go to time", width=116, **centred)
        self._follow = Checkbox(label="Follow", active=True, visible=self._source.is_live, **centred)
        for model, name in ((self._channel, "value"), (self._filter, "active")):
            session.on_change(model, name, lambda _: self.refresh())
        session.on_change(self._threshold, "value_throttled", self._set_threshold)
        session.on_change(self._drag, "active", lambda index: self.timeline.drag_pans(_DRAGS[index] == "Pan"))
        session.on_change(self._time, "value", self._go_to)
        steps = [
            session.button("◀", lambda: self.step_hour(-1), "Earlier hour (Page Up)", align="center"),
            session.button("Hour", lambda: self.press("h"), "The whole hour (H)", align="center"),
            session.button("▶", lambda: self.step_hour(1), "Later hour (Page Down)", align="center"),
        ]
        controls = (self._channel, self._filter, edges, self._threshold, self._drag, self._follow)
        self._controls = row(*(() if self._source.is_live else steps), self._time, *controls, margin=(0, 8))
