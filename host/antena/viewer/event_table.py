"""The events view: a table to sort and filter. A click on a row opens that event."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, DataTable, RadioButtonGroup, Select, TableColumn, TextInput

from antena.array.windows import has_direction
from antena.core.wording import counted
from antena.monitor.events.rules import KINDS
from antena.viewer import style
from antena.viewer.session import Session

PAGE_ROWS = 200

# Each column's heading, width, and decimals if it holds numbers.
_COLUMNS: dict[str, tuple[str, int, int | None]] = {
    "time": ("Onset (UTC)", 165, None),
    "kind": ("Kind", 90, None),
    "review": ("Review", 75, None),
    "family": ("Family", 110, None),
    "sector": ("Sector", 70, None),
    "back_azimuth_deg": ("Azimuth (°)", 80, 1),
    "back_azimuth_error_deg": ("± (°)", 45, 1),
    "slowness_s_km": ("Slowness (s/km)", 105, 3),
    "correlation": ("Correlation", 75, 2),
    "snr": ("SNR", 50, 1),
    "duration_s": ("Length (s)", 70, 1),
    "dominant_hz": ("Peak (Hz)", 70, 1),
    "note": ("Note or doubt", 330, None),
}
_SEARCHED = ("event", "family", "sector", "note")
_ANY_KIND, _ANY_REVIEW = "Every kind", "Every verdict"
_REVIEWS: dict[str, list[str] | None] = {
    _ANY_REVIEW: None,
    "Not reviewed": ["", "learnt"],
    "Kind learnt": ["learnt"],
}
_REVIEWS |= {"Accepted": ["accepted"], "Rejected": ["rejected"]}


class EventTable:
    """The server sorts and filters all the events, and the page gets `PAGE_ROWS` of them."""

    def __init__(self, session: Session, open_event: Callable[[str], None]) -> None:
        self._source, self._open_event, centred = session.source, open_event, style.CENTRED
        self._page, self._names = 0, []
        self._drawn: tuple = ()
        self._kind = Select(options=[_ANY_KIND, *KINDS], value=_ANY_KIND, name="events-kind", **centred)
        self._review = Select(options=list(_REVIEWS), value=_ANY_REVIEW, name="events-review", **centred)
        self._words = TextInput(placeholder="Family, sector, note…", width=170, **centred)
        orders: list[Any] = [(name, f"Sort by {heading}") for name, (heading, *_) in _COLUMNS.items()]
        self._order = Select(options=orders, value="time", name="events-order", **centred)
        self._falling = RadioButtonGroup(labels=["Rising", "Falling"], active=0, **centred)
        for model in (self._kind, self._review, self._words, self._order, self._falling):
            session.on_change(
                model, "active" if model is self._falling else "value", lambda _: self._turn_to(0)
            )
        self._count = style.text_box("events-count", align="center", sizing_mode="stretch_width")
        self._data = ColumnDataSource(name="events-rows")
        session.on_change(self._data.selected, "indices", self._chosen)
        table = DataTable(
            source=self._data,
            columns=[
                TableColumn(field=name, title=title, width=width)
                for name, (title, width, _) in _COLUMNS.items()
            ],
            sortable=False,  # the browser could sort only this page
            reorderable=False,
            index_position=None,
            sizing_mode="stretch_both",
            margin=(4, 10, 8, 10),
        )
        steps = [
            session.button("◀", lambda: self.press("PageUp"), "The page before (Page Up)", align="center"),
            session.button("▶", lambda: self.press("PageDown"), "The next page (Page Down)", align="center"),
        ]
        controls = (self._kind, self._review, self._words, self._order, self._falling, *steps, self._count)
        self.layout = column(
            row(*controls, margin=(0, 4), sizing_mode="stretch_width"), table, sizing_mode="stretch_both"
        )

    def press(self, key: str) -> None:
        if key in ("PageUp", "PageDown"):
            self._turn_to(self._page + (1 if key == "PageDown" else -1))

    def tick(self) -> None:
        self.refresh()

    def refresh(self) -> None:
        choices = [model.value for model in (self._kind, self._review, self._words, self._order)]
        events = self._source.catalogue().events
        if self._drawn == (
            state := (choices, self._falling.active, self._page, self._source.revision, len(events))
        ):
            return
        self._drawn, chosen = state, self._chosen_events(events)
        self._page = min(max(self._page, 0), max(math.ceil(len(chosen) / PAGE_ROWS) - 1, 0))
        shown = chosen[self._page * PAGE_ROWS :][:PAGE_ROWS]
        self._names, self._data.data = shown["event"].tolist(), _cells(shown)
        rows = f"Rows {self._page * PAGE_ROWS + 1} to {self._page * PAGE_ROWS + len(shown)} of " * (
            len(shown) < len(chosen)
        )
        self._count.text = (
            f"{rows}{counted(len(chosen), 'event')}{self._source.unsearched}. Click one to open it."
        )

    def _chosen_events(self, events: pd.DataFrame) -> pd.DataFrame:
        remarks = (events["note"] + " " + events["doubt"].fillna("")).str.strip()
        azimuths_deg = events["back_azimuth_deg"].where(has_direction(events["back_azimuth_error_deg"]))
        events = events.assign(
            note=remarks, back_azimuth_deg=azimuths_deg, family=events["family"].fillna("")
        )
        events["review"] = events["review"].mask(
            (events["review"] == "") & (events["kind_from"] == "learnt"), "learnt"
        )
        if self._kind.value != _ANY_KIND:
            events = events[events["kind"] == self._kind.value]
        if (review := _REVIEWS[str(self._review.value)]) is not None:
            events = events[events["review"].isin(review)]
        for word in str(self._words.value).split():
            found = [events[name].str.contains(word, case=False, regex=False) for name in _SEARCHED]
            events = events[pd.concat(found, axis=1).any(axis=1)]
        return events.sort_values(str(self._order.value), ascending=not self._falling.active, kind="stable")

    def _turn_to(self, page: int) -> None:
        self._page = page
        self.refresh()

    def _chosen(self, rows: list[int]) -> None:
        if rows:
            self._data.selected.indices = []
            self._open_event(self._names[rows[0]])


def _cells(events: pd.DataFrame) -> dict[str, Any]:
    cells = {name: events[name].tolist() for name in _COLUMNS}
    for name, (_, _, decimals) in _COLUMNS.items():
        if decimals is not None:
            cells[name] = [f"{value:.{decimals}f}" if math.isfinite(value) else "" for value in cells[name]]
    cells["time"] = events["time"].dt.strftime("%Y-%m-%d %H:%M:%S.%f").str[:-4].tolist()
    return cells
