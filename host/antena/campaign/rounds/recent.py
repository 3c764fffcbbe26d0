"""The hours that a watch has computed since the last whole run, laid over the tables that it gathered.

A round writes only the hours' own files, and lists those hours in ``recent.json``. A whole run gathers them
and removes the list.
"""

from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from antena.campaign import parquet
from antena.campaign.paths import MATCHES, ArrayLayout, hourly_series
from antena.core.time import NS_PER_HOUR, from_time_column
from antena.monitor.events.catalogue import Catalogue, is_sustained, make_catalogue, merge_catalogue
from antena.monitor.families.matching import add_matches

_SAME_PHASE = ["time", "band_low_hz", "back_azimuth_deg", "slowness_s_km"]


def with_recent_rows(
    gathered: pd.DataFrame, layout: ArrayLayout, table: str, hours_ns: Collection[int]
) -> pd.DataFrame:
    """One of the hourly tables, with the rows of these hours as they are now."""
    paths = _parts(layout, hourly_series(table), hours_ns)
    rows = _joined(gathered[~_is_in(gathered, hours_ns)], *([parquet.load(paths)] if paths else []))
    return rows.iloc[np.argsort(_hours_ns(rows), kind="stable")].reset_index(drop=True)


def recent_catalogue(layout: ArrayLayout, hours_ns: Collection[int]) -> Catalogue:
    """Of these hours and their neighbours. Its families are those that the templates found."""
    near_ns = {hour_ns + step for hour_ns in hours_ns for step in (-NS_PER_HOUR, 0, NS_PER_HOUR)}
    paths = [_parts(layout, hourly_series(table), near_ns) for table in ("events", "phases")]
    events, phases = map(parquet.load, paths) if all(paths) else make_catalogue([], [])
    found = merge_catalogue(Catalogue(events.drop(columns="beam", errors="ignore"), phases))
    matches = _parts(layout, MATCHES, near_ns)
    return add_matches(found, parquet.load(matches)) if matches else found


def with_recent_events(gathered: Catalogue, layout: ArrayLayout, hours_ns: Collection[int]) -> Catalogue:
    """The events of these hours are replaced. Tremor that runs on into them stays one event, as named."""
    (old, old_phases), (new, new_phases) = gathered, recent_catalogue(layout, hours_ns)
    known = new["event"].map(old.set_index("event")["family"]).astype(object).fillna("")
    new = new.assign(family=new["family"].mask(known != "", known).astype(str))
    old_tremor, new_tremor = _tremor_phases(old, old_phases), _tremor_phases(new, new_phases)
    shared = new_tremor[~_is_in(new_tremor, hours_ns)].merge(old_tremor, on=_SAME_PHASE)
    names = shared.groupby("event_x")["event_y"].first().to_dict()
    old = old[~_is_in(old, hours_ns) | old["event"].isin(names.values())]
    added = new[_is_in(new, hours_ns) & ~new["event"].isin([*names, *old["event"]])]
    continued = new_tremor[_is_in(new_tremor, hours_ns) & new_tremor["event"].isin(names)]
    old_phases = old_phases.drop(index=old_tremor.index[_is_in(old_tremor, hours_ns)])
    events = _joined(old, added).set_index("event", drop=False).rename_axis(None)
    phases = _joined(
        old_phases[old_phases["event"].isin(old["event"])],
        new_phases[new_phases["event"].isin(added["event"])],
        continued.assign(event=continued["event"].map(names).astype(str)),
    )
    for part in new[new["event"].isin(continued["event"])].to_dict("records"):
        _extend(events, phases, names[part["event"]], part)
    return Catalogue(
        events.sort_values(["time", "event"], ignore_index=True),
        phases.sort_values(["event", "order", "band_low_hz", "band_high_hz"], ignore_index=True),
    )


def events_by_hour(events: pd.DataFrame) -> pd.Series:
    """How many begin in each hour, other than noise."""
    return events["time"][events["kind"] != "noise"].dt.floor("h").value_counts()


def _extend(events: pd.DataFrame, phases: pd.DataFrame, name: str, part: dict) -> None:
    """Make a tremor cover a further part. Its phases are its hours."""
    both, is_own = (events.loc[name], part), phases["event"] == name
    phases.loc[is_own, "order"] = np.unique(_hours_ns(phases[is_own]), return_inverse=True)[1] + 1
    start = min(row["time"] for row in both)
    values = {
        "time": start,
        "duration_s": max((row["time"] - start).total_seconds() + row["duration_s"] for row in both),
        "phases": phases["order"][is_own].max(),
        **{column: np.fmax(*(row[column] for row in both)) for column in ("amplitude", "highest_hz")},
    }
    for column, value in values.items():
        events.loc[name, column] = value


def _tremor_phases(events: pd.DataFrame, phases: pd.DataFrame) -> pd.DataFrame:
    return phases[phases["event"].isin(events["event"][is_sustained(events)])]


def _parts(layout: ArrayLayout, series: str, hours_ns: Iterable[int]) -> list[Path]:
    return [path for hour_ns in sorted(hours_ns) if (path := layout.part(series, hour_ns)).is_file()]


def _hours_ns(rows: pd.DataFrame) -> np.ndarray:
    return from_time_column(rows["time"]) // NS_PER_HOUR * NS_PER_HOUR


def _is_in(rows: pd.DataFrame, hours_ns: Collection[int]) -> np.ndarray:
    return np.isin(_hours_ns(rows), list(hours_ns))


def _joined(*tables: pd.DataFrame) -> pd.DataFrame:
    """An empty table may lack columns, or their types."""
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
