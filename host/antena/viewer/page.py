"""One browser tab: the header, the views, the keyboard, and an address that comes back to the same place."""

import time
from contextlib import suppress
from importlib.resources import files
from typing import Any
from urllib.parse import urlencode

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.layouts import column, row
from bokeh.models import CustomJS, RadioButtonGroup, Select

from antena.core.errors import InputError
from antena.core.time import format_time, parse_time
from antena.viewer import style
from antena.viewer.drum import DrumView
from antena.viewer.event_table import EventTable
from antena.viewer.families import FamilyView
from antena.viewer.hour import HourView
from antena.viewer.map import MapView
from antena.viewer.overview import Overview
from antena.viewer.session import Session, Subject
from antena.viewer.stored import StoredSource
from antena.viewer.watch import WatchView

_TICK_MS = 1000
_UNTIMED = ("Events", "Families", "Map", "Watch")
_KEYS = (
    "N, P: next, previous event\nA, R: accept, reject\n1-5: vt, lp, hybrid, tremor, noise\n"
    "Shift with any of those: for the event's whole family\n"
    "S: save the pick\nDelete: delete the selected picks\nU: undo\n"
    "+, −, wheel: zoom\n←, →: pan\nH: the whole hour\nPage Up, Page Down: earlier, later hour"
)
_TEMPLATE = """
{% block postamble %}
<link rel="icon" href="data:,">
<style>html, body { height: 100%; min-width: 1180px; min-height: 600px; margin: 0; background: white }</style>
{% endblock %}
{% block inner_body %}
{{ super() }}
<div id="busy" hidden style="position: fixed; top: 45%; left: 45%; z-index: 99; padding: 12px 24px;
     border-radius: 6px; background: #1F2933; color: white; font: 15px system-ui, sans-serif">
  Waiting for antena…</div>
{% endblock %}
"""


class Page:
    """Each view is built when it is first opened."""

    def __init__(self, document: Document, subject: Subject, query: dict[str, str]) -> None:
        self._subject, self._sources = subject, subject.sources()
        source = next((s for s in self._sources if s.name == query.get("array")), self._sources[0])
        self._bands = [str(plan.band) for plan in source.plans]
        band = self._bands.index(query["band"]) if query.get("band") in self._bands else 0
        self._session = session = Session(document, source, band)
        self._views: dict[str, Any] = {}
        self._names, self._close_name = self._view_names(), "Live" if source.is_live else "Hour"
        self._first_name, self._is_outdated = "Campaign" if source.is_stored else self._close_name, False
        self._name = self._timed_name = self._first_name
        self._link = style.text_box("link", visible=False, tags=[])
        self._keys = style.text_box(
            "keys", text=style.markup('<abbr title="{}">Keys</abbr>', _KEYS), align="center"
        )
        self._root = column(self._header(), sizing_mode="stretch_both")
        document.title, document.theme = f"{subject.title} · antena", style.THEME
        document.template = _TEMPLATE  # pyright: ignore
        script = files("antena.viewer").joinpath("page.js").read_text(encoding="utf-8")
        models = {"keys": self._keys, "link": self._link, "status": session.status}
        document.js_on_event(DocumentReady, CustomJS(args=models, code=script))
        session.on_change(self._keys, "tags", lambda tags: self._views[self._name].press(str(tags[0])))
        session.guarded(self._restore)(query)
        document.add_root(self._root)
        document.add_periodic_callback(session.guarded(self._tick), _TICK_MS)
        session.on_event(document, DocumentReady, lambda _: self._prepare_hour())

    def _tick(self) -> None:
        self._session.status.tags = [time.monotonic()]  # without this the page says that it is waiting
        if not self._is_outdated and not all(source.follow() for source in self._sources):
            self._is_outdated = True  # a reload unasked would disturb a review
            self._session.say("The bands or the stations have changed: reload the page", is_error=True)
        if (names := self._view_names()) != self._names:
            self._names = names
            self._tabs.update(labels=names, active=names.index(self._name))
        self._views[self._name].tick()
        self._remember()

    def _view_names(self) -> list[str]:
        source, watch = self._session.source, self._subject.watch
        timed = ["Live"] if source.is_live else ["Campaign"] * source.is_stored + ["Helicorder", "Hour"]
        offered = {
            "Events": True,
            "Families": isinstance(source, StoredSource) and len(source.families) > 0,
            "Map": True,
            "Watch": watch and watch.is_file(),
        }
        return [*timed, *(name for name, is_there in offered.items() if is_there or name in self._views)]

    def _prepare_hour(self) -> None:
        """While the analyst looks at the campaign, so that the first click is as quick as the later ones."""
        if self._name == "Campaign" and "Hour" not in self._views:
            view = self._views["Hour"] = self._build("Hour")
            view.layout.visible = False
            self._root.children = [*self._root.children, view.layout]  # pyright: ignore
            view.show_hour(self._session.source.extent_ns[0])

    def _restore(self, query: dict[str, str]) -> None:
        span_ns = None
        with suppress(KeyError, InputError):
            span_ns = parse_time(query["start"]), parse_time(query["end"])
        name = next((name for name in self._names if name.lower() == query.get("view")), self._first_name)
        self._open(name, span_ns if span_ns and span_ns[0] < span_ns[1] and name not in _UNTIMED else None)

    def _open(self, name: str, span_ns: tuple[int, int] | None = None, hour_ns: int | None = None) -> None:
        is_new, source = name not in self._views, self._session.source
        if name == "Helicorder" and self._timed_name != name:
            span_ns = span_ns or self._time_shown()
        if is_new:
            self._views[name] = self._build(name)
        view, self._name = self._views[name], name
        self._timed_name = self._timed_name if name in _UNTIMED else name
        self._tabs.active = self._names.index(name)
        try:
            if span_ns:
                view.show(*span_ns)
            elif name == "Hour" and (is_new or hour_ns is not None):
                view.show_hour(source.extent_ns[0] if hour_ns is None else hour_ns)
            elif name == "Campaign" and is_new:
                view.show(*source.extent_ns)
            else:
                view.tick()
        finally:
            for other in self._views.values():
                other.layout.visible = other is view
            if is_new:
                self._root.children = [*self._root.children, view.layout]  # pyright: ignore
            self._remember()

    def _build(self, name: str) -> Any:
        session, source = self._session, self._session.source
        if name == "Map":
            return MapView(session, self._subject, self._sources, self._time_shown)
        if name == "Watch" and self._subject.watch:
            return WatchView(session, self._subject.watch)
        if name == "Events":
            return EventTable(session, self._open_event)
        if name == "Families" and isinstance(source, StoredSource):
            return FamilyView(session, source, self._open_event)
        if name == "Helicorder":
            return DrumView(session, lambda *span_ns: self._open("Hour", span_ns))
        if name == "Campaign" and isinstance(source, StoredSource):
            view = Overview(session, source, lambda time_ns: self._open("Hour", hour_ns=time_ns))
        else:
            view = HourView(session)
        session.on_move(view.range, self._remember)
        return view

    def _open_event(self, event: str) -> None:
        self._open(self._close_name)
        self._views[self._close_name].review.open(event)

    def _time_shown(self) -> tuple[int, int]:
        view = self._views.get(self._timed_name)
        return view.span_ns if view else self._session.source.extent_ns

    def _address(self, array: str) -> str:
        query = {"view": self._name.lower(), "array": array, "band": self._bands[self._session.band]}
        if self._name in ("Campaign", "Helicorder", "Hour"):
            query |= dict(zip(("start", "end"), map(format_time, self._time_shown()), strict=True))
        return "?" + urlencode({name: value for name, value in query.items() if value}, safe=":")

    def _remember(self) -> None:
        self._link.tags = [self._address(self._session.source.name), "stay"]

    def _choose_band(self, band: str) -> None:
        self._session.band = self._bands.index(band)
        self._views[self._name].refresh()
        self._remember()

    def _export(self) -> None:
        folder = self._session.source.export()
        self._subject.export_located()
        self._session.say(f"Wrote the catalogue into {folder}")

    def _header(self) -> Any:
        session, centred = self._session, style.CENTRED
        title = style.text_box(
            "title",
            text=style.markup(f'<b style="color:{style.BLUE}">antena</b>&ensp;{{}}', self._subject.title),
            styles={"font-size": "16px", "white-space": "nowrap", "overflow": "hidden", "max-width": "240px"},
            align="center",
            margin=(2, 14),
        )
        self._tabs = RadioButtonGroup(labels=self._names, active=0, **centred)
        names = [source.name for source in self._sources]
        arrays = Select(
            options=[*names], value=session.source.name, visible=len(names) > 1, name="array", **centred
        )
        bands = Select(options=[*self._bands], value=self._bands[session.band], name="band", **centred)
        session.on_change(
            self._tabs, "active", lambda i: self._names[i] == self._name or self._open(self._names[i])
        )
        session.on_change(arrays, "value", lambda name: self._link.update(tags=[self._address(name), "go"]))
        session.on_change(bands, "value", self._choose_band)
        export = session.button("Export", self._export, "Write the catalogue with the edits", **centred)
        parts = (title, self._tabs, arrays, bands, session.status, self._keys, export, self._link)
        rule = {"background": "#F3F5F7", "border-bottom": f"1px solid {style.FAINT}"}
        return row(*parts, sizing_mode="stretch_width", styles=rule, margin=(0, 0, 4, 0))
