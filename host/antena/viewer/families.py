"""The families view: one family's stack, and its members through time. A click opens the nearest."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, DataRange1d, PanTool, Range1d, Select, WheelZoomTool

from antena.core.time import from_time_column
from antena.monitor.families.stacks import beam_samples
from antena.viewer import style
from antena.viewer.session import Session, keep_up, move, span_of
from antena.viewer.stored import StoredSource
from antena.viewer.summaries import count_events

_MOST_LISTED = 200
_MOST_POINTS = 3000


class FamilyView:
    """The largest families come first."""

    def __init__(self, session: Session, source: StoredSource, open_event: Callable[[str], None]) -> None:
        self._source, self._open_event = source, open_event
        self._family, self._updates = Select(name="family", **style.CENTRED), source.updates
        self._list_families()
        session.on_change(self._family, "value", lambda _: self.refresh())
        self._data = {part: ColumnDataSource(name=f"family-{part}") for part in ("stack", "members", "rate")}
        self._text = style.text_box("family-text", align="center", sizing_mode="stretch_width")
        self._range, self._drawn = Range1d(min_interval=1000), ()
        self._extent_ns = source.extent_ns
        move(self._range, *source.extent_ns)
        stack = style.panel(
            x_axis_label="Time after the onset (s)",
            y_axis_label="Stack",
            min_border_left=84,
            min_border_right=62,
        )
        stack.line("time", "value", source=self._data["stack"], color=style.INK)
        sizes = style.time_panel(self._range, "Amplitude", "family-amplitude", left_px=84, y_axis_type="log")
        sizes.scatter("time", "amplitude", source=self._data["members"], color="colour", size=5, alpha=0.7)
        self._rate = style.time_panel(
            self._range, "Events", "family-rates", left_px=84, y_range=DataRange1d(start=0)
        )
        self._rate.quad(
            "left", "right", "top", 0, source=self._data["rate"], color=style.BLUE, line_color="white"
        )
        self._rate.yaxis.ticker.min_interval = 1
        for plot in (sizes, self._rate):
            wheel, pan = WheelZoomTool(dimensions="width", zoom_on_axis=False), PanTool(dimensions="width")
            plot.add_tools(wheel, pan)
            plot.toolbar.update(active_scroll=wheel, active_drag=pan)
            session.on_event(plot, Tap, lambda event: self._clicked(style.to_ns(event.x)))
        style.show_time_axis(self._rate)
        session.on_move(self._range, self.refresh)
        controls = row(self._family, self._text, margin=(0, 4), sizing_mode="stretch_width")
        self.layout = column(controls, stack, sizes, self._rate, sizing_mode="stretch_both")

    def press(self, key: str) -> None:
        if key == "h":
            move(self._range, *self._source.extent_ns)

    def tick(self) -> None:
        if self._updates != self._source.updates:
            keep_up(self._range, self._extent_ns, self._source.extent_ns)
            self._updates, self._extent_ns = self._source.updates, self._source.extent_ns
            self._list_families()
        self.refresh()

    def refresh(self) -> None:
        span_ns = span_of(self._range)
        if self._drawn == (state := (self._family.value, span_ns, self._source.revision)):
            return
        self._drawn, members, family = state, self._members(), self._families.loc[self._family.value]
        self._data["stack"].data = dict(zip(("time", "value"), beam_samples(family["beam"]), strict=True))
        times_ns = from_time_column(members["time"])
        shown = members[(span_ns[0] <= times_ns) & (times_ns < span_ns[1])]
        shown = shown[:: 1 + len(shown) // _MOST_POINTS]
        self._data["members"].data = {
            "time": style.to_ms(from_time_column(shown["time"])),
            "amplitude": shown["amplitude"].to_numpy(np.float32),
            "colour": np.where(shown["found_by"] == "template", style.ORANGE, style.BLUE).tolist(),
        }
        columns, unit, counts = count_events(members.assign(kind="member", review=""), *span_ns)
        left_ms = style.to_ms(columns.starts_ns)
        tops = counts.get("member", np.zeros(columns.size))
        self._data["rate"].data = {
            "left": left_ms,
            "right": left_ms + style.to_ms(columns.step_ns),
            "top": tops,
        }
        self._rate.yaxis.axis_label = f"Events/{unit}"
        style.date_the_axis(self._rate, *span_ns)
        kinds = members["kind"].where(members["review"] != "rejected", "rejected").value_counts()
        words = style.markup(
            "From {}° at {} s/km; {}. Click to open a member.&emsp;",
            *(f"{family['back_azimuth_deg']:.0f}", f"{family['slowness_s_km']:.2f}"),
            ", ".join(f"{count} {kind}" for kind, count in kinds.items()),
        )
        self._text.text = words + style.colour_key(
            "Found by", {"the detector": style.BLUE, "the stack": style.ORANGE}
        )

    def _list_families(self) -> None:
        """The counts include what a watch has found since the families were made."""
        if len(self._source.families):
            self._families = self._source.families.nlargest(_MOST_LISTED, "events").set_index("family")
        names, counts = self._families.index, self._source.automatic().events["family"].value_counts()
        options = [(name, f"{name} ({counts.get(name, 0)} events)") for name in names]
        self._family.update(
            options=options, value=self._family.value if self._family.value in names else names[0]
        )

    def _members(self) -> Any:
        events = self._source.catalogue().events
        return events[events["family"] == self._family.value]

    def _clicked(self, time_ns: int) -> None:
        members = self._members()
        self._open_event(members["event"].iloc[abs(from_time_column(members["time"]) - time_ns).argmin()])
