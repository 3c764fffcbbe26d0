"""After the hours: the tables of the whole campaign, the exported catalogue and the figures."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from antena import __version__
from antena.array.health.screen import warn_of_edits
from antena.campaign import parquet
from antena.campaign.array_run import ArrayRun
from antena.campaign.export import export_catalogue, save_figures
from antena.campaign.intake import Stage
from antena.campaign.learning.families import FamilySearch
from antena.campaign.learning.kinds import store_learnt_kinds
from antena.campaign.paths import (
    digest,
    folder_stamps,
    relative_path,
    stamp,
    write_json,
)
from antena.campaign.preparation import health_verdicts
from antena.campaign.results import ArrayResults
from antena.campaign.rounds.recent import events_by_hour
from antena.campaign.workers import Crew
from antena.core.errors import InputError, warn
from antena.core.time import NS_PER_HOUR, from_time_column, seconds_to_ns
from antena.formats.atmosphere.weather import read_weather
from antena.formats.output import write_table
from antena.monitor.amplitude.episodes import episode_direction, find_episodes

_GATHERED = (
    "hours",
    "health",
    "rsam",
    "density",
    "events",
    "phases",
    "episodes",
    "weather",
    "velocity",
    "wavefield",
    "fronts",
    "families",
)
_NOTABLE_AT_LIMIT = 0.1  # of the coherent windows


def gather(
    search: FamilySearch, weather: Path | None, formats: Sequence[str], stage: Stage, crew: Crew
) -> bool:
    """Make whichever are out of date. False if none was."""
    run = search.run
    layout, description = run.layout, _description(run)

    def table_stamps() -> list[Any]:
        return [stamp(path) for path in (layout.description, *map(layout.gathered, _GATHERED))]

    def redo(name: str, state: Callable[[], Any], title: str, make: Callable[[], list[str]]) -> bool:
        is_stale = run.ledger.get(name, {}).get("state") != digest(state())
        if is_stale:
            stage(f"{layout.name}: {title}")
            problems = make()
            run.ledger[name] = {"state": digest(state()), "problems": problems}
            run.save_ledger()
        run.problems += run.ledger[name]["problems"]
        return is_stale

    inputs = (search.state(), description, weather and (weather.name, stamp(weather)))
    manual = folder_stamps(layout.manual)  # taken first, as the viewer may save an edit meanwhile

    def export_state() -> Any:
        return (
            table_stamps(),
            stamp(layout.gathered("learnt")),
            manual,
            formats,
            folder_stamps(layout.catalogue),
            folder_stamps(layout.figures),
        )

    def make_tables() -> list[str]:
        try:
            conditions, problems = read_weather(weather) if weather else None, []
        except InputError as error:
            conditions, problems = None, [f"the weather is left out: {error}"]
        _gather_tables(search, description, conditions)
        return problems

    def make_exports() -> list[str]:
        results = ArrayResults(layout)
        run.ledger["learning"] = store_learnt_kinds(results)
        write_table(layout.catalogue / "episodes.csv", results.episodes())
        save_figures(results, export_catalogue(results), formats, crew)
        return []

    gathered = redo("tables", lambda: (inputs, table_stamps()), "gathering the tables", make_tables)
    layout.recent.unlink(missing_ok=True)
    return redo("exports", export_state, "writing the catalogue and the figures", make_exports) or gathered


def _description(run: ArrayRun) -> dict[str, Any]:
    periods = sorted(run.array.periods, key=lambda period: period.geometry is not run.array.geometry)
    stations = [
        asdict(next(filter(None, places))) for places in zip(*(p.stations for p in periods), strict=True)
    ]
    return {
        "antena": __version__,
        "start_ns": run.extent_ns[0],
        "end_ns": run.extent_ns[1],
        "ids": run.array.ids,
        "rate_hz": run.array.rate_hz,
        "stations": stations,
        "responses": run.responses and relative_path(run.responses, run.layout.store),
        "settings": run.settings.to_dict(),
        "periods": [(p.start_ns, p.end_ns, [s and asdict(s) for s in p.stations]) for p in run.array.periods],
        "turns": dict(run.array.turns),
        "kept_hours_ns": sorted(run.kept_hours),
    }


def _gather_tables(search: FamilySearch, description: dict[str, Any], weather: pd.DataFrame | None) -> None:
    run, hourly = search.run, search.run.hourly
    layout, made_from = run.layout, parquet.provenance(settings=description["settings"])

    def save(table: str, rows: pd.DataFrame) -> pd.DataFrame:
        parquet.save(layout.gathered(table), parquet.encode(rows, made_from))
        return rows

    (events, phases), families = search.catalogue()
    save("families", families)
    save("events", events)
    save("phases", phases)
    for table in ("density", "velocity", "fronts"):
        save(table, hourly(table))
    wavefield = save("wavefield", hourly("wavefield"))
    counts = events_by_hour(events)
    hours = hourly("hours")
    save("hours", hours.assign(events=counts.reindex(hours["time"], fill_value=0).to_numpy()))
    _warn_of_findings(run, save("health", hourly("health")), hours)
    limits = {"factor": run.settings.episode_factor, "min_duration_s": run.settings.episode_duration_s}
    episodes = find_episodes(save("rsam", hourly("rsam")), weather=weather, **limits)
    hours_ns = from_time_column(hours["time"])
    for row, start_ns in enumerate(from_time_column(episodes["time"])):  # one at a time, to bound the memory
        end_ns = start_ns + seconds_to_ns(episodes["duration_s"][row])
        during = hourly(
            "histograms", hours_ns[(start_ns - NS_PER_HOUR < hours_ns) & (hours_ns < end_ns)].tolist()
        )
        centres_ns = from_time_column(wavefield["time"])
        waves = wavefield[(start_ns <= centres_ns) & (centres_ns < end_ns)]
        direction = episode_direction(during, waves if len(waves) else None, episodes["duration_s"][row])
        episodes.loc[row, list(direction)] = list(direction.values())
    save("episodes", episodes)
    if weather is None:
        layout.gathered("weather").unlink(missing_ok=True)
    else:
        save("weather", weather)
    write_json(layout.description, description, indent=1)


def _warn_of_findings(run: ArrayRun, health: pd.DataFrame, hours: pd.DataFrame) -> None:
    warn_of_edits(health_verdicts(run.settings, health))
    if empty := int(((hours["windows"] == 0) & (hours["coverage"] > 1 / 60)).sum()):
        warn(f"no window could be measured in {empty} h: each needs three live elements, not on one line")
    if (at_limit := hours["at_limit_windows"].sum()) > max(
        _NOTABLE_AT_LIMIT * hours["coherent_windows"].sum(), 4
    ):
        warn(
            f"{at_limit} coherent windows lie on the edge of the search, so their wave is probably slower: "
            "raise max_slowness_s_km"
        )
