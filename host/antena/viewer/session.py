"""What one browser tab's views share: the band, the status line, and the way that work is run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from bokeh.document import Document
from bokeh.models import Range1d

from antena.array.search.plan import BandPlan
from antena.core.errors import AntenaError
from antena.locate.arrays.associate import Epicentre
from antena.viewer import style
from antena.viewer.sources import Source

_SETTLE_MS = 70


@dataclass(frozen=True, eq=False)
class Subject:
    """What a viewer shows. ``sources`` is asked for each new tab, so that a reload sees new settings."""

    title: str
    sources: Callable[[], Sequence[Source]]
    epicentres: Sequence[Epicentre] = ()
    located: Callable[[], pd.DataFrame] | None = None  # a campaign's sources, as its reviews stand
    export_located: Callable[[], Any] = lambda: None
    relief: Path | None = None
    watch: Path | None = None  # where a run that keeps watch says how things are


class Session:
    """``band`` indexes the source's plans."""

    def __init__(self, document: Document, source: Source, band: int) -> None:
        self.document, self.source, self.band = document, source, band
        clipped = {"overflow": "hidden", "display": "flex", "align-items": "center", "justify-content": "end"}
        clipped |= {"line-height": "15px", "font-size": "12px", "text-align": "right"}
        self.status = style.text_box(
            "status",
            sizing_mode="stretch_width",
            height=30,
            margin=(7, 8),
            styles=clipped,
        )

    @property
    def plan(self) -> BandPlan:
        return self.source.plans[self.band]

    def say(self, message: str, *, is_error: bool = False) -> None:
        template = '<b style="color:#B3400A">{}</b>' if is_error else "{}"
        self.status.text = style.markup(template, message)

    def guarded(self, action: Callable[..., Any]) -> Callable[..., None]:
        """A callback whose changes reach the page together, and whose failure is shown there."""

        def run(*arguments: Any) -> None:
            is_outermost = self.document.callbacks.hold_value is None
            if is_outermost:
                self.document.hold("combine")
            try:
                action(*arguments)
            except (AntenaError, OSError) as error:
                self.say(str(error), is_error=True)
            finally:
                if is_outermost:
                    self.document.unhold()

        return run

    def on_change(self, model: Any, name: str, action: Callable[[Any], Any]) -> None:
        model.on_change(name, lambda attr, old, new: self.guarded(action)(new))

    def on_event(self, model: Any, kind: Any, action: Callable[[Any], Any]) -> None:
        model.on_event(kind, lambda event: self.guarded(action)(event))

    def button(self, label: str, action: Callable[[], Any], hint: str = "", **options: Any) -> Any:
        return style.button(label, self.guarded(action), hint, **options)

    def on_move(self, time_range: Range1d, action: Callable[[], Any]) -> None:
        """Run once for a burst of changes to a range, as a turn of the wheel makes."""
        waiting = False

        def settle() -> None:
            nonlocal waiting
            waiting = False
            self.guarded(action)()

        def moved(attr: str, old: Any, new: Any) -> None:
            nonlocal waiting
            if not waiting:
                waiting = True
                self.document.add_timeout_callback(settle, _SETTLE_MS)

        for name in ("start", "end"):
            time_range.on_change(name, moved)


def span_of(time_range: Range1d) -> tuple[int, int]:
    start_ns = style.to_ns(time_range.start)
    return start_ns, max(style.to_ns(time_range.end), start_ns + style.NS_PER_MS)


def move(time_range: Range1d, start_ns: int, end_ns: int) -> None:
    time_range.update(start=float(style.to_ms(start_ns)), end=float(style.to_ms(end_ns)))


def keep_up(time_range: Range1d, before_ns: tuple[int, int], now_ns: tuple[int, int]) -> None:
    """When the data have grown: a view of all shows all, one of their end slides on, and any other stays."""
    start_ns, end_ns = span_of(time_range)
    if before_ns == now_ns or end_ns < before_ns[1] - style.NS_PER_MS:
        return
    gained_ns = max(now_ns[1] - end_ns, 0)
    is_whole = start_ns <= before_ns[0] + style.NS_PER_MS
    move(time_range, min(start_ns, now_ns[0]) if is_whole else start_ns + gained_ns, end_ns + gained_ns)
