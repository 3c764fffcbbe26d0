"""A run's second pass: the families of all its hours, and each hour searched for their weaker members."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import pandas as pd

from antena.campaign import parquet
from antena.campaign.array_run import ArrayRun
from antena.campaign.paths import MATCHES, digest, stamp
from antena.campaign.piece import Outcome, Piece, templates_digest
from antena.core.errors import AntenaError
from antena.core.time import NS_PER_DAY, format_time
from antena.monitor.events.catalogue import Catalogue, merge_catalogue
from antena.monitor.families.matching import add_matches
from antena.monitor.families.stacks import family_templates, summarise_families, templates_for


class FamilySearch:
    """The ledger holds, for each hour with a family near it, what its matches were made from."""

    def __init__(self, run: ArrayRun) -> None:
        self.run, self._ledger = run, run.ledger.setdefault("matches", {})
        self._templates: dict[int, pd.DataFrame] = {}  # by day
        self._keys: dict[int, str] = {}
        self.stale_hours: list[int] = []
        if not run.finished_hours or run.ledger.get("families") == self.state():
            return
        for day_ns in {_day_of(hour_ns) for hour_ns in run.finished_hours}:
            if len(own := templates_for(self.templates, day_ns)):
                self._templates[day_ns], self._keys[day_ns] = own, templates_digest(own)
        for hour_ns in run.finished_hours:
            if _day_of(hour_ns) not in self._templates:
                self._ledger.pop(str(hour_ns), None)
                run.layout.part(MATCHES, hour_ns).unlink(missing_ok=True)
            elif run.has_data(hour_ns) and self._ledger.get(str(hour_ns)) != self._hour_state(hour_ns):
                self.stale_hours.append(hour_ns)
        self._waiting = set(self.stale_hours)
        self._note_if_done()

    def piece(self, hour_ns: int) -> Piece:
        return replace(self.run.piece(hour_ns), templates=self._templates[_day_of(hour_ns)])

    def keep(self, hour_ns: int, outcome: Outcome) -> None:
        if outcome.failure:
            self.run.problems.append(
                f"no weak events were sought from {format_time(hour_ns)}: {outcome.failure}"
            )
            return
        for series, data in outcome.files.items():
            parquet.save(self.run.layout.part(series, hour_ns), data)
        self._ledger[str(hour_ns)] = self._hour_state(hour_ns)
        self._waiting.discard(hour_ns)
        self._note_if_done()

    def save_ledger(self) -> None:
        self.run.save_ledger()

    def state(self) -> str:
        """Changes with anything that the catalogue is made from."""
        parts = self.run.layout.parts(MATCHES)
        return digest(self.run.finished_digest(), [(hour_ns, stamp(path)) for hour_ns, path in parts.items()])

    def catalogue(self) -> tuple[Catalogue, pd.DataFrame]:
        """With the weaker members; and a row for each family."""
        found, hours_ns = self._detected, set(self.run.finished_hours)
        if paths := [path for hour_ns, path in self.run.layout.parts(MATCHES).items() if hour_ns in hours_ns]:
            found = add_matches(found, parquet.load(paths))
        return Catalogue(
            found.events.drop(columns="beam", errors="ignore"), found.phases
        ), summarise_families(found.events)

    @cached_property
    def templates(self) -> pd.DataFrame:
        """For each day with a family near it, and for the day after."""
        return family_templates(self._detected.events)

    @cached_property
    def _detected(self) -> Catalogue:
        run, earlier = self.run, None
        with suppress(AntenaError):
            earlier = parquet.load([run.layout.gathered("events")])
        hourly = Catalogue(run.hourly("events"), run.hourly("phases"))
        named = earlier if earlier is not None and "family" in earlier else None
        return merge_catalogue(hourly, rules=run.settings.rules, earlier=named, keep_beams=True)

    def _hour_state(self, hour_ns: int) -> str:
        made = stamp(self.run.layout.part(MATCHES, hour_ns))
        return digest(self.run.hour_state(hour_ns), self._keys[_day_of(hour_ns)], made)

    def _note_if_done(self) -> None:
        if not self._waiting:
            self.run.ledger["families"] = self.state()


def _day_of(hour_ns: int) -> int:
    return hour_ns // NS_PER_DAY * NS_PER_DAY
