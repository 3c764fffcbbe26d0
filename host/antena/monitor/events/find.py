"""An automatic catalogue of events and their phases, made an hour at a time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from obspy import Inventory, Stream, Trace, UTCDateTime

from antena.array.elements import ChannelEdit, SeismicArray, select_array
from antena.array.filters import settling_s
from antena.array.health.check import hours_between, overall_band
from antena.array.health.screen import screen_array, warn_of_edits
from antena.array.search.plan import DEFAULT_STEP_FRACTION, BandPlan
from antena.array.search.tile import TileSearcher
from antena.array.slowness import plan_bands, search_piece, with_search
from antena.core.channels import channel_batches, preloaded
from antena.core.errors import InputError, warn
from antena.core.parallel import Progress, map_in_order
from antena.core.recording import Recording, StreamRecording
from antena.core.time import NS_PER_HOUR, NS_PER_S, format_time, from_time_column, seconds_to_ns
from antena.core.values import Station, rows_in_band
from antena.monitor.events.beams import Beamformer, through_padding
from antena.monitor.events.catalogue import Catalogue, between, make_catalogue, merge_catalogue
from antena.monitor.events.describe import Hour, describe
from antena.monitor.events.detection import detect
from antena.monitor.events.rules import EventRules
from antena.monitor.events.sectors import Sector, checked_sectors
from antena.monitor.events.track import Track, make_track
from antena.monitor.events.tremor import block_ns
from antena.monitor.families.matching import add_matches, match_families
from antena.monitor.families.stacks import family_templates, templates_for
from antena.monitor.means import Windows

_NOISE_WINDOWS = 150
_RESOLUTION_CYCLES = 0.1  # the rms change of phase across the array that counts as another slowness


@dataclass(frozen=True, eq=False)
class _Job:
    array: SeismicArray
    plans: list[BandPlan]
    sectors: list[Sector]
    rules: EventRules
    flip: bool
    slowness: pd.DataFrame | None


def find_events(
    waveforms: Stream | Recording | SeismicArray,
    stations: Sequence[Station] | Inventory | None = None,
    *,
    bands: Sequence[tuple[float, float]] = (),
    sectors: Iterable[tuple[str, float, float]] = (),
    rules: EventRules | None = None,
    window_s: float | Sequence[float] | None = None,
    step_fraction: float = DEFAULT_STEP_FRACTION,
    max_slowness_s_km: float | None = None,
    surface_velocity_km_s: float | None = None,
    edits: Iterable[ChannelEdit] | None = None,
    flip: bool = False,
    slowness: pd.DataFrame | None = None,
    merge: bool = True,
    start_ns: int | None = None,
    end_ns: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    match: bool = True,
    keep_beams: bool = False,
) -> Catalogue:
    """Detect events by coherence and by the beam's STA/LTA, split them into phases, and name their kinds.

    Events that repeat are grouped into families, and each family's stack finds its weaker members.
    Unless the array has been screened already, bad channels are left out hour by hour, with a warning.

    Parameters
    ----------
    waveforms
        An ObsPy stream, a `Recording`, or an array that is ready.
    stations
        The coordinates. By default those that came with the waveforms.
    bands, window_s, step_fraction, max_slowness_s_km, surface_velocity_km_s
        As in `SearchSettings`. One that is left at its default takes the array's setting.
    sectors
        Named ranges of back azimuth, as (name, from, to) in degrees clockwise. By default N, NE, E and
        so on.
    rules
        The thresholds of detection, and those that decide the kinds.
    edits
        Channels to leave out or turn over. Any, even none, replace the health check.
    flip
        Let the health check turn a reversed channel over, instead of leaving it out.
    slowness
        The rows that have been measured already for these hours, with the same settings and edits.
    merge
        If false, the hours' tables are left for `merge_catalogue` to finish together with others.
    start_ns, end_ns
        Select events by their onsets. Each UTC hour is still done whole, on its own.
    threads
        How many to use. By default one for each core.
    progress
        Called with the work done and the total.
    match
        Find the weak members of each family by matched filtering. It is done only with ``merge``.
    keep_beams
        Keep each event's ``beam``, which the stacks of `summarise_families` are made from.

    Returns
    -------
    The tables of events and of phases; `Catalogue` lists their columns.
    """
    search = (bands, window_s, step_fraction, max_slowness_s_km, surface_velocity_km_s)
    array = with_search(select_array(waveforms, stations, edits=edits or ()), *search)
    array = replace(array, is_screened=array.is_screened or edits is not None)
    plans = plan_bands(array)
    if (step := array.search.step_fraction) > 1:
        raise InputError(f"events need windows that leave no holes: a step of at most 1, not {step:g}")
    if slowness is not None and not np.isin(slowness["window_s"], [plan.window_s for plan in plans]).all():
        raise InputError("the slowness rows were measured with other windows than these settings give")
    job = _Job(array, plans, checked_sectors(sectors), rules or EventRules(), flip, slowness)
    hours = hours_between(array.recording, start_ns, end_ns)
    parts, made, unmeasured = [], {}, []
    for hour_ns, (part, hour_edits) in zip(
        hours, map_in_order(lambda h: _do_hour(job, h), hours, threads, progress), strict=True
    ):
        if part:
            parts.append(part)
        elif _seconds_held(array, hour_ns) > 60:
            unmeasured.append(hour_ns)
        made[hour_ns] = hour_edits
    warn_of_edits([edit for hour_edits in made.values() for edit in hour_edits])
    if unmeasured or (hours and not parts):
        warn(
            f"no window could be measured in {max(len(unmeasured), 1)} h from "
            f"{format_time((unmeasured or hours)[0])}: each needs three live elements, not on one line"
        )
    parts = parts or [make_catalogue([], [])]
    catalogue = Catalogue(*(pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True)))
    if not merge:
        return catalogue
    catalogue = merge_catalogue(catalogue, rules=job.rules, keep_beams=True)
    events, phases = _with_weak_members(job, catalogue, made, threads) if match else catalogue
    return between(Catalogue(events if keep_beams else events.drop(columns="beam"), phases), start_ns, end_ns)


def reach_ns(plans: Sequence[BandPlan], rules: EventRules) -> int:
    """How far outside an hour lie the samples that its events depend on."""
    # The search filters whole tiles, so it needs their samples even where it wants few of their windows.
    return _padding_ns(plans, rules) + max(
        plan.tile_windows * plan.step_ns + plan.lead_ns + seconds_to_ns(2 * settling_s(plan.band) + 1)
        for plan in plans
    )


def _padding_ns(plans: Sequence[BandPlan], rules: EventRules) -> int:
    """The windows needed on each side of an hour, for its running medians and to recognise tremor."""
    longest_s = max(plan.window_s for plan in plans)
    return seconds_to_ns(max(rules.lta_s / 2, rules.tremor_s, 20 * longest_s)) + 4 * block_ns(longest_s)


def _seconds_held(array: SeismicArray, hour_ns: int) -> float:
    spans = (span for span in array.recording.spans if span.id in array.ids)
    return (
        max(min(span.end_ns, hour_ns + NS_PER_HOUR) - max(span.start_ns, hour_ns) for span in spans)
        / NS_PER_S
    )


def _do_hour(job: _Job, hour_ns: int) -> tuple[Catalogue | None, list[ChannelEdit]]:
    plans, rules, end_ns = job.plans, job.rules, hour_ns + NS_PER_HOUR
    padding_ns, outside_ns = _padding_ns(plans, rules), reach_ns(plans, rules)
    if (array := job.array.at(hour_ns, end_ns)) is not job.array:
        plans = array.search.plans(array.geometry, array.rate_hz)
    loaded = preloaded(array.recording, array.ids, hour_ns - outside_ns, end_ns + outside_ns)
    array, made = screen_array(replace(array, recording=loaded), hour_ns, end_ns, flip=job.flip, threads=1)
    array = through_padding(array, hour_ns)
    searchers = [TileSearcher(array, plan) for plan in plans]
    if job.slowness is None:
        rows = search_piece(array, plans, searchers, hour_ns - padding_ns, end_ns + padding_ns)
    else:
        times_ns = from_time_column(job.slowness["time"])
        before = search_piece(array, plans, searchers, hour_ns - padding_ns, hour_ns)
        after = search_piece(array, plans, searchers, end_ns, end_ns + padding_ns)
        rows = pd.concat([before, job.slowness[(hour_ns <= times_ns) & (times_ns < end_ns)], after])
    tracks = [
        track
        for plan, searcher in zip(plans, searchers, strict=True)
        if (track := _track(array, plan, searcher, rows, hour_ns, rules))
    ]
    if not tracks:
        return None, made
    former = Beamformer(array, overall_band(array.search.bands), hour_ns - padding_ns, end_ns + padding_ns)
    limits_s_km = {plan.band: plan.search.max_slowness for plan in plans}
    hour = Hour(hour_ns, former, tracks, limits_s_km, job.sectors, rules)
    return make_catalogue(*describe(detect(tracks, former, rules), hour)), made


def _with_weak_members(
    job: _Job, catalogue: Catalogue, edits: dict[int, list[ChannelEdit]], threads: int | None
) -> Catalogue:
    """The second pass, over the hours that ``edits`` has the health of."""
    templates = family_templates(catalogue.events)

    def match(hour_ns: int) -> pd.DataFrame:
        own = templates_for(templates, hour_ns)
        return match_families(job.array.with_edits(edits[hour_ns]), own, hour_ns, job.rules)

    if templates.empty:
        return catalogue
    return add_matches(catalogue, pd.concat(map_in_order(match, list(edits), threads, None)))


def _track(
    array: SeismicArray,
    plan: BandPlan,
    searcher: TileSearcher,
    rows: pd.DataFrame,
    hour_ns: int,
    rules: EventRules,
) -> Track | None:
    windows = Windows.from_rows(rows_in_band(rows, plan.band))
    own_ns = windows.time_ns[(hour_ns <= windows.time_ns) & (windows.time_ns < hour_ns + NS_PER_HOUR)]
    if not len(own_ns):
        return None
    noise = _incoherent_windows(array, plan, searcher, int(own_ns[len(own_ns) // 2]), windows.time_ns)
    centre_hz, size_km = (
        math.sqrt(plan.band.low_hz * plan.band.high_hz),
        math.sqrt(math.prod(array.geometry.spread_km)),
    )
    resolution_s_km = min(_RESOLUTION_CYCLES / (centre_hz * size_km), 0.2 * plan.search.max_slowness)
    return make_track(
        plan.band,
        plan.window_s,
        plan.step_ns,
        resolution_s_km,
        windows,
        noise if len(noise) else windows,
        rules.coherence_factor,
    )


def _incoherent_windows(
    array: SeismicArray, plan: BandPlan, searcher: TileSearcher, at_ns: int, times_ns: np.ndarray
) -> Windows:
    """Search the channels with each taken from a different time: what chance alone achieves on these data.

    The hour's median would not do, as tremor may fill the hour.
    """
    length_ns = min(seconds_to_ns(_NOISE_WINDOWS * plan.window_s), NS_PER_HOUR) + 2 * plan.lead_ns
    span_ns, shifted = (int(times_ns[0]) - plan.lead_ns, int(times_ns[-1]) + plan.lead_ns), []
    for batch in channel_batches(array.recording, array.ids, *span_ns):
        longest = {trace.id: trace for trace in sorted(array.recording.read(*span_ns, batch), key=len)}
        for trace in longest.values():
            index = array.ids.index(trace.id)
            count = round(length_ns * trace.stats.sampling_rate / NS_PER_S)
            # Uneven shifts, since even ones along a row of stations would be a plane wave.
            first = int(len(trace) * (index**2 * math.sqrt(2) + index * math.pi) % len(trace))
            header = {
                key: trace.stats[key]
                for key in ("network", "station", "location", "channel", "sampling_rate")
            }
            samples = np.take(trace.data, np.arange(first, first + count), mode="wrap")
            shifted.append(Trace(samples, header | {"starttime": UTCDateTime(ns=at_ns - length_ns // 2)}))
    scrambled = replace(array, recording=StreamRecording(shifted))
    return Windows.from_rows(
        search_piece(scrambled, [plan], [searcher], at_ns - length_ns // 2, at_ns + length_ns // 2)
    )
