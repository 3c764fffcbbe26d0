"""A whole campaign: convert, index, compute the hours that are out of date, and gather."""

import os
import sys
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import filelock

from antena import __version__
from antena.campaign.alarms.process import keeping_watch
from antena.campaign.array_run import ArrayRun, is_disk_full
from antena.campaign.file.reading import read_campaign
from antena.campaign.former_arrays import settle_former_arrays
from antena.campaign.gather import gather
from antena.campaign.intake import Stage
from antena.campaign.learning.families import FamilySearch
from antena.campaign.paths import (
    CAMPAIGN_COPY_NAME,
    MANUAL_NAME,
    STORE_FORMAT,
    STORE_NAME,
    STORE_VERSION,
    WATCH_NAME,
    ArrayLayout,
    read_manifest,
    relative_path,
    stamp,
    write_json,
)
from antena.campaign.piece import Outcome, do_piece
from antena.campaign.rounds.follower import Follower
from antena.campaign.settings import ArraySettings, Campaign
from antena.campaign.sources.export import update_sources
from antena.campaign.store import ArrayResults, Store
from antena.campaign.workers import Crew, LostWork, import_dask, on_cluster, on_this_machine
from antena.core.errors import AntenaError, InputError, collected_warnings, warn
from antena.core.parallel import Progress, thread_count
from antena.core.wording import counted
from antena.formats.output import PARTIAL_PREFIX, writing_to
from antena.formats.stations.find import archive_station_files
from antena.formats.text.encoding import FilePath
from antena.logger.files import write_if_changed

_LOCK_NAME = ".lock"
_SOURCES = "(locating)"  # no array can have this name
_HOURS_PER_PROCESS = 2  # starting a process costs about as much as this many hours


@dataclass(frozen=True)
class ArraySummary:
    """What a run did for one array.

    Attributes
    ----------
    name
        The array's name in the campaign file.
    hours
        How many hours of data it has.
    computed_hours
        How many of them this run computed.
    failed_hours
        How many could not be computed.
    removed_hours
        How many stored hours were removed, as they have no data any more.
    events
        The number of its automatic events other than noise, in all hours.
    learning
        A sentence on the kinds that its review has taught, and how well. Empty without verdicts.
    """

    name: str
    hours: int
    computed_hours: int
    failed_hours: int
    removed_hours: int
    events: int
    learning: str = ""


@dataclass(frozen=True)
class RunSummary:
    """What a run of a campaign did.

    Attributes
    ----------
    store
        The folder of the results.
    arrays
        A summary for each array that could be opened.
    problems
        A sentence for every bad file and failed hour.
    changed
        False if there was nothing to do.
    """

    store: Path
    arrays: tuple[ArraySummary, ...]
    problems: tuple[str, ...]
    changed: bool


def run_campaign(
    path: FilePath,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    announce: Callable[[str], None] | None = None,
    prune: bool = False,
    figures: bool = True,
) -> RunSummary:
    """Bring a campaign's store up to date with its file and its data.

    Only what is missing or out of date is computed.

    Parameters
    ----------
    path
        The campaign file, or its folder.
    threads
        How many cores share the hours; by default all.
    scheduler
        The address of a Dask scheduler, whose workers then compute the hours.
    progress
        Called with the work done and its total. It starts again for each stage.
    announce
        Called with the title of each stage.
    prune
        Remove the results of data files that are gone, and of arrays that the campaign no longer has.
    figures
        False leaves the arrays' figures for the next run.

    Returns
    -------
    What was done. A bad file or a failed hour does not raise: see its ``problems``.
    """
    return _Runs(path, thread_count(threads), scheduler, progress, announce).run(prune=prune, figures=figures)


def watch_campaign(
    path: FilePath,
    *,
    interval_s: float = 60.0,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    announce: Callable[[str], None] | None = None,
    prune: bool = False,
    lookout: bool | None = None,
    rounds: bool = False,
) -> Generator[RunSummary, None, None]:
    """Run a campaign, and then keep up with its data for as long as its summaries are asked for.

    After the first run an error is only a warning: a half-edited file or a full disk may soon be mended.

    Parameters
    ----------
    path
        The campaign file, or its folder.
    interval_s
        The pause between runs.
    threads
        How many cores share the hours; by default all.
    scheduler
        The address of a Dask scheduler, whose workers then compute the hours.
    progress
        Called with the work done and its total. It starts again for each stage.
    announce
        Called with the title of each stage.
    prune
        Remove the results of data files that are gone, and of arrays that the campaign no longer has.
    lookout
        Keep a `Lookout` in another process meanwhile, which sends the alarms. By default, if there are any.
    rounds
        Keep the cost flat, as ``antena run --watch`` does. A round computes only the hours that have new
        samples, and `open_store` then shows them. The catalogue's files, the figures, episodes and new
        families wait for a whole run. Those take a fiftieth of the time, and one ends the watch.

    Yields
    ------
    The summary of each run or round, as `run_campaign` gives it.
    """
    campaign, is_behind = read_campaign(path), False
    runs = _Runs(path, thread_count(threads), scheduler, progress, announce)
    try:
        with ExitStack() as stack:
            if any(array.alarms for array in campaign.arrays) if lookout is None else lookout:
                with _sole_run(campaign):  # which makes the store
                    stack.enter_context(keeping_watch(campaign.path))
            yield runs.run(prune=prune)  # once: a disk that goes later was not meant
            while True:
                time.sleep(interval_s)
                is_behind = rounds
                try:
                    summary = runs.run(follow=rounds)
                except (AntenaError, OSError) as error:
                    warn(f"{error}; trying again every {interval_s:g} s")
                else:
                    yield summary
    except (GeneratorExit, KeyboardInterrupt):
        if is_behind and not sys.is_finalizing():
            if announce:
                announce("ending with a whole run, which Ctrl-C skips")
            try:
                runs.run()
            except (AntenaError, OSError) as error:
                warn(f"{error}; the catalogue's files and the figures wait for the next run")
        raise


@dataclass
class _Runs:
    """One run after another, and what a watch carries from each to the next."""

    path: FilePath
    cores: int
    scheduler: str | None
    progress: Progress | None
    announce: Callable[[str], None] | None
    # By array: what its last whole run was made from and left behind, and what can go on from there.
    _last: dict[str, tuple[list[Any], FamilySearch | Follower]] = field(default_factory=dict)
    _source_problems: list[str] = field(default_factory=list)
    _whole_run_s: float = 0.0

    def run(self, *, prune: bool = False, follow: bool = False, figures: bool = True) -> RunSummary:
        """With ``follow``, each array gets a round in place of a whole run, if that will do."""
        campaign, begun_s = read_campaign(self.path), time.monotonic()
        if self.scheduler:
            import_dask()  # a missing extra is named before the conversion, not after it

        def stage(title: str) -> Progress | None:
            _write_manifest(campaign, None)
            if self.announce:
                self.announce(title)
            return self.progress

        with _sole_run(campaign), closing(Crew()) as crew:
            compute = partial(_compute, cores=self.cores, scheduler=self.scheduler, stage=stage, crew=crew)
            problems: dict[str, list[str]] = {array.name: [] for array in campaign.arrays}
            setups = {array.name: _setup(campaign, array) for array in campaign.arrays}
            followers = dict(self._followers(campaign, setups, stage)) if follow else {}
            self._last.clear()  # a run that fails is followed by a whole one
            if not followers:
                settle_former_arrays(campaign, prune)
            runs: dict[str, ArrayRun] = {}
            for array in (array for array in campaign.arrays if array.name not in followers):
                with _reported(array.name, problems):
                    layout = ArrayLayout(campaign.store, array.name)
                    runs[array.name] = ArrayRun(array, layout, stage, problems[array.name], prune)
            compute(runs | followers, "analysing")
            searches, changed, done = {}, False, dict[str, FamilySearch | Follower]()
            for name, run in runs.items():
                with _reported(name, problems):
                    run.remove_obsolete()
                    searches[name] = FamilySearch(run)
            for follower in followers.values():
                follower.begin_matching()
            compute(searches | followers, "looking for the families' weaker members in")
            for name, follower in followers.items():
                with _reported(name, problems):
                    changed |= follower.publish()
                    problems[name], done[name] = follower.problems, follower
            for name, search in searches.items():
                with _reported(name, problems):
                    if search.run.finished_hours:
                        formats = campaign.figures.formats if figures else ()
                        changed |= gather(search, campaign.weather, formats, stage, crew)
                        done[name] = search
                    else:
                        search.run.layout.description.unlink(missing_ok=True)
            if searches or not followers:
                problems[_SOURCES] = self._source_problems = []
                with _reported(_SOURCES, problems):
                    if (store := Store(campaign.store, _manifest(campaign, None))).arrays:
                        changed |= update_sources(store, stage, problems[_SOURCES])
            problems[_SOURCES] = self._source_problems
            named = tuple(f"{name}: {text}" for name in problems for text in dict.fromkeys(problems[name]))
            write_if_changed(campaign.store / CAMPAIGN_COPY_NAME, campaign.text)
            _write_manifest(campaign, named)
            self._last = {n: ([setups[n], _left_behind(campaign, n)], own) for n, own in done.items()}
            if runs:
                self._whole_run_s = time.monotonic() - begun_s
            ran = runs | followers
            return RunSummary(
                campaign.store, tuple(_summarise(ran[n]) for n in setups if n in ran), named, changed
            )

    def _followers(
        self, campaign: Campaign, setups: dict[str, list[Any]], stage: Stage
    ) -> Iterator[tuple[str, Follower]]:
        """The arrays for which a round will do."""
        for array in campaign.arrays:
            state, last = self._last.pop(array.name, (None, None))
            if last and state == [setups[array.name], _left_behind(campaign, array.name)]:
                with suppress(AntenaError, OSError):  # the whole run tells of it
                    follower = (
                        last if isinstance(last, Follower) else Follower(array, last, self._whole_run_s)
                    )
                    if follower.look(stage):
                        yield array.name, follower


def _setup(campaign: Campaign, array: ArraySettings) -> list[Any]:
    """What every hour depends on, besides its samples."""
    learnt = ArrayLayout(campaign.store, array.name).corrections
    paths = (array.stations, *archive_station_files(array.data), array.corrections, learnt)
    return [campaign.text, *(path and stamp(path) for path in paths)]


def _left_behind(campaign: Campaign, name: str) -> list[Any]:
    """Changes if another run has been at work, or the results are deleted."""
    layout = ArrayLayout(campaign.store, name)
    return [stamp(path) for path in (layout.description, layout.ledger, layout.recent)]


def _summarise(run: ArrayRun | Follower) -> ArraySummary:
    if isinstance(run, Follower):
        return ArraySummary(run.layout.name, *run.counts, run.learning)
    events = 0
    with suppress(AntenaError):  # the reason is among the problems
        events = int(ArrayResults(run.layout).hours()["events"].sum())
    counts = (len(run.hours), run.computed_hours, len(run.failed_hours), run.removed_hours)
    return ArraySummary(run.layout.name, *counts, events, run.ledger.get("learning", ""))


def _compute(
    runs: Mapping[str, ArrayRun | FamilySearch | Follower],
    doing: str,
    cores: int,
    scheduler: str | None,
    stage: Stage,
    crew: Crew,
) -> None:
    if not (total := sum(len(run.stale_hours) for run in runs.values())):
        return
    progress = stage(f"{doing} {counted(total, 'hour')}")
    pieces = (run.piece(hour_ns) for run in runs.values() for hour_ns in run.stale_hours)
    if scheduler:
        results = on_cluster(do_piece, pieces, scheduler)
    else:
        results = on_this_machine(do_piece, pieces, max(min(cores, total // _HOURS_PER_PROCESS), 1), crew)
    if progress:
        progress(0, total)
    with closing(results):
        for done, (piece, result) in enumerate(results, start=1):
            outcome = Outcome(failure=str(result)) if isinstance(result, LostWork) else result
            runs[piece.layout.name].keep(piece.hour_ns, outcome)
            if progress:
                progress(done, total)
    for run in runs.values():
        if not isinstance(run, Follower):
            run.save_ledger()


@contextmanager
def _reported(name: str, problems: dict[str, list[str]]) -> Iterator[None]:
    """Puts the array's name to its warnings, and lets the other arrays go on after its errors."""
    with collected_warnings() as messages:
        try:
            yield
        except (AntenaError, OSError) as error:
            if is_disk_full(error):
                raise
            problems[name].append(str(error))
    for message in dict.fromkeys(messages):
        warn(f"{name}: {message}")


@contextmanager
def _sole_run(campaign: Campaign) -> Iterator[None]:
    """Keeps other runs out. The system drops the lock when a process dies, so none is ever left stale."""
    store = campaign.store
    _check_store(campaign)
    try:
        with writing_to(store):
            store.mkdir(parents=True, exist_ok=True)
            (store / _LOCK_NAME).touch()
        with filelock.FileLock(store / _LOCK_NAME, timeout=0):
            if not read_manifest(store).get("finished"):
                for leftover in [
                    *store.glob(f"{PARTIAL_PREFIX}*"),
                    *store.glob(f"arrays/**/{PARTIAL_PREFIX}*"),
                    *store.glob(f"sources/{PARTIAL_PREFIX}*"),
                ]:
                    leftover.unlink(missing_ok=True)
            yield
    except filelock.Timeout:
        raise AntenaError(f"another run is writing to {store}: wait for it to finish") from None
    except (AntenaError, OSError) as error:
        if is_disk_full(error):
            raise AntenaError(
                f"the disk that holds {store} is full; what was finished is kept, so make room and run again"
            ) from error
        raise


def _check_store(campaign: Campaign) -> None:
    """Refuse a folder that holds other things, a newer format, or the results of another campaign file."""
    store, advice = campaign.store, f'set store = "ANOTHER FOLDER" in {campaign.path}'
    names = set(os.listdir(store)) if store.is_dir() else set()
    is_ours = names & {STORE_NAME, MANUAL_NAME, WATCH_NAME, _LOCK_NAME} or all(
        name.startswith(".") for name in names
    )
    if store.is_file() or not is_ours:
        raise InputError(f"{store} holds other things than a campaign's results: {advice}")
    owner = store / read_manifest(store).get("campaign_file", "")
    if owner.is_file() and not owner.samefile(campaign.path):
        try:
            is_taken = read_campaign(owner).store == store
        except InputError:
            is_taken = True
        if is_taken:
            raise InputError(f"{store} holds the results of {owner.name}: {advice}")


def _write_manifest(campaign: Campaign, problems: tuple[str, ...] | None) -> None:
    write_json(campaign.store / STORE_NAME, _manifest(campaign, problems), indent=1)


def _manifest(campaign: Campaign, problems: tuple[str, ...] | None) -> dict[str, Any]:
    """``problems`` is None until the run has finished."""
    model, relief = (
        p and relative_path(p, campaign.store) for p in (campaign.locating.model, campaign.figures.relief)
    )
    return {
        "format": STORE_FORMAT,
        "version": STORE_VERSION,
        "antena": __version__,
        "name": campaign.name,
        "campaign_file": relative_path(campaign.path, campaign.store),
        "arrays": [array.name for array in campaign.arrays],
        "finished": problems is not None,
        "problems": problems or (),
        "locate": {"model": model, "bias_deg": campaign.locating.bias_deg},
        "figures": {"formats": campaign.figures.formats, "relief": relief},
    }
