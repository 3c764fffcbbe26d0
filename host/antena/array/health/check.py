"""Which channels are dead, clipped, reversed, noisy, incoherent, mistimed or broken by gaps, hour by hour."""

import math
import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from obspy import Inventory, Stream

from antena.array.elements import MIN_ELEMENTS, SeismicArray
from antena.array.filters import band_pass_to_grid
from antena.array.geometry import ArrayGeometry
from antena.array.health.agreement import Agreement, judge_agreement
from antena.array.health.faults import at_limits, clipping_limits
from antena.array.health.several_waves import reconsider
from antena.array.live import without_fill
from antena.array.periods import steady_place
from antena.core.channels import affordable_threads, channel_batches, preloaded, sensor_ids
from antena.core.errors import InputError
from antena.core.parallel import Progress, map_in_order
from antena.core.recording import Recording, Span, as_recording, join_spans, known_stations
from antena.core.time import NS_PER_HOUR, NS_PER_S, format_time, to_time_column
from antena.core.values import Band, Station, checked_band
from antena.core.wording import counted

PROBLEMS = ("dead", "clipped", "reversed", "noisy", "incoherent", "gaps", "clock-offset")

_DEAD_RATIO = 0.05
_DEAD_SHARE = 0.25  # of the time; shorter stuck stretches count as gaps
_NOISY_RATIO = 5.0
_RAGGED_END, _RAGGED_END_NS = 0.1, 10 * NS_PER_S  # files seldom start and stop together
_MIN_SAMPLES = 100  # a file often spills a few samples into the next hour
_LEVEL_BLOCKS = 120
_LONG_PERIOD_HZ = 2.0  # such channels are compared apart, or they would limit the band of all
_MOST_SAMPLES = 40_000_000  # that are compared at once
_TRIAL_BAND_TOPS = (0.07, 0.2, 0.025)  # of the sampling rate; each is two octaves wide

# Judging is many short NumPy calls. Threads that did it together would hand Python's lock back and forth at
# each. Taking turns puts them out of step, so that one judges while the others read and filter.
_judging = threading.Lock()


@dataclass
class _Findings:
    """One channel in one hour: the table's columns, and the evidence for each problem."""

    coverage: float = 0.0
    gap_count: int = 0
    level: float = math.nan
    level_ratio: float = math.nan
    clipped_samples: int = 0
    clipped_fraction: float = 0.0
    correlation: float = math.nan
    offset_s: float = math.nan
    coherent_windows: int = 0
    band_low_hz: float = math.nan
    band_high_hz: float = math.nan
    evidence: dict[str, str] = field(default_factory=dict)


def check_health(
    waveforms: Stream | Recording | SeismicArray,
    stations: Sequence[Station] | Inventory | None = None,
    *,
    band: tuple[float, float] | None = None,
    start_ns: int | None = None,
    end_ns: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Check every channel in every UTC hour that holds data, against the others of its component.

    Sign, shape and timing are judged only while coherent waves pass. An array is checked as it was recorded,
    without its edits.

    Parameters
    ----------
    waveforms
        An ObsPy stream, a `Recording`, or an array that is ready.
    stations
        The coordinates. By default those that came with the waveforms. Without any, only gross clock
        errors show.
    band
        Where the channels are compared, in Hz. By default the most coherent of three.
    start_ns, end_ns
        Only the hours that reach into this range are checked.
    threads
        How many to use. By default one for each core.
    progress
        Called with the work done and the total.

    Returns
    -------
    A row for each hour and channel: ``time``, ``id``, ``problems`` (any of dead, clipped, reversed,
    noisy, incoherent, gaps and clock-offset, between spaces), ``coverage`` (0 to 1), ``gap_count``,
    ``level`` (rms in the band), ``level_ratio`` (to the others), ``clipped_samples``,
    ``clipped_fraction``, ``correlation`` (with the others), ``offset_s`` (positive is late),
    ``coherent_windows``, ``band_low_hz``, ``band_high_hz`` and ``evidence`` (in words).
    """
    if isinstance(waveforms, SeismicArray):
        recording, ids, stations = waveforms.recording, list(waveforms.ids), _element_stations(waveforms)
    else:
        recording = as_recording(waveforms)
        ids = sensor_ids(recording)
    if not recording.spans:
        raise InputError("there are no waveforms to check")
    band = band and checked_band(band, max(span.rate_hz for span in recording.spans))
    known = [station for station in known_stations(recording, stations) if station.surveyed]
    hours, threads = hours_between(recording, start_ns, end_ns), affordable_threads(recording, ids, threads)
    parts = map_in_order(
        lambda hour_ns: _check_hour(recording, ids, known, band, hour_ns), hours, threads, progress
    )
    rows = [row for part in parts for row in part]
    table = pd.DataFrame(rows, columns=list(_row(0, "", _Findings())))
    return table.assign(time=to_time_column(table["time"]))


def hours_between(recording: Recording, start_ns: int | None, end_ns: int | None) -> list[int]:
    """The starts of the UTC hours that hold data and reach into a range of time."""
    return [
        first_ns
        for first_ns, last_ns in recording.pieces(NS_PER_HOUR)
        if (start_ns is None or start_ns < last_ns) and (end_ns is None or first_ns < end_ns)
    ]


def overall_band(bands: Iterable[tuple[float, float]]) -> Band:
    """The band that spans several, so that one check serves them all."""
    lows_hz, highs_hz = zip(*map(checked_band, bands), strict=True)
    return Band(min(lows_hz), max(highs_hz))


def summarise_health(health: pd.DataFrame) -> list[dict[str, Any]]:
    """Sum up the hours of each channel.

    Parameters
    ----------
    health
        The table of `check_health`.

    Returns
    -------
    For each channel: its ``id``, its ``problems``, the ``hours`` that each was seen in, the first
    ``evidence``, and ``compared``, which is False where too few coherent waves passed to test sign and
    timing.
    """
    channels = []
    for channel_id, rows in health.groupby("id"):
        seen = {problem: rows[rows["problems"].str.contains(problem)] for problem in PROBLEMS}
        seen = {problem: hours for problem, hours in seen.items() if len(hours)}
        firsts = [hours.iloc[0] for hours in seen.values()]
        channels.append(
            {
                "id": channel_id,
                "problems": list(seen),
                "hours": {problem: len(hours) for problem, hours in seen.items()},
                "evidence": list(
                    dict.fromkeys(f"{format_time(r['time'].value)}: {r['evidence']}" for r in firsts)
                ),
                "compared": bool(rows["coherent_windows"].any()),
            }
        )
    return channels


def _element_stations(array: SeismicArray) -> list[Station]:
    """Each element's place in each period. An array that was made by hand has only its geometry."""
    stations = []
    for row, channel_id in enumerate(array.ids):
        network, code, location, _ = channel_id.split(".")
        if len(array.periods) < 2:
            east_m, north_m = 1000 * array.geometry.east_km[row], 1000 * array.geometry.north_km[row]
            stations.append(Station(code, x_m=east_m, y_m=north_m, network=network, location=location))
            continue
        for period in array.periods:
            if place := period.stations[row]:
                stations.append(
                    replace(place, network=network, start_ns=period.start_ns, end_ns=period.end_ns)
                )
    return stations


def _row(hour_ns: int, channel_id: str, findings: _Findings) -> dict[str, Any]:
    problems = [problem for problem in PROBLEMS if problem in findings.evidence]
    row = {"time": hour_ns, "id": channel_id, "problems": " ".join(problems), **vars(findings)}
    return row | {"evidence": "; ".join(findings.evidence[problem] for problem in problems)}


def _check_hour(
    recording: Recording, ids: list[str], stations: Sequence[Station], band: Band | None, hour_ns: int
) -> list[dict[str, Any]]:
    hour = (hour_ns, hour_ns + NS_PER_HOUR)
    recording, spans = preloaded(recording, ids, *hour), []
    found = {channel_id: _Findings() for channel_id in ids}
    for batch in channel_batches(recording, ids, *hour):
        stream = recording.read(*hour, batch)
        spans += [Span.of(trace) for trace in stream]
        traces = without_fill(stream)
        for channel_id, limits in clipping_limits(traces).items():
            if limits:
                _note_clipping(found[channel_id], [t.data for t in traces if t.id == channel_id], limits)
    spans = join_spans(spans)
    for channel_id, findings in found.items():
        _check_gaps(findings, [span for span in spans if span.id == channel_id], spans)
    for peers in _peer_groups(spans):
        own = [span for span in spans if span.id in peers]
        _compare_peers(
            {i: found[i] for i in peers}, recording, own, band, _positions_km(stations, peers, own)
        )
    return [_row(hour_ns, channel_id, findings) for channel_id, findings in found.items()]


def _check_gaps(findings: _Findings, own: list[Span], everyone: list[Span]) -> None:
    extent_ns = (
        max(span.end_ns for span in everyone) - min(span.start_ns for span in everyone)
        if everyone
        else NS_PER_HOUR
    )
    if not own:
        if extent_ns > _RAGGED_END_NS:
            findings.evidence["gaps"] = "no data"
        return
    covered_ns = sum(span.end_ns - span.start_ns for span in own)
    findings.coverage, findings.gap_count = round(covered_ns / extent_ns, 9), len(own) - 1
    if findings.gap_count:
        missing_s = (own[-1].end_ns - own[0].start_ns - covered_ns) / NS_PER_S
        findings.evidence["gaps"] = f"{missing_s:.4g} s missing in {counted(len(own) - 1, 'gap')}"
    elif extent_ns - covered_ns > max(_RAGGED_END * extent_ns, _RAGGED_END_NS):
        findings.evidence["gaps"] = f"data for only {findings.coverage:.0%} of the time"


def _note_clipping(findings: _Findings, parts: list[np.ndarray], limits: list[float]) -> None:
    findings.clipped_samples = count = sum(at_limits(part, limits) for part in parts)
    findings.clipped_fraction = count / sum(map(len, parts))
    findings.evidence["clipped"] = f"{counted(count, 'sample')} at {' or '.join(f'{v:.7g}' for v in limits)}"


def _peer_groups(spans: list[Span]) -> list[list[str]]:
    """Channels that should look alike: the same kind of sensor and the same component."""
    groups: dict[tuple[str, bool], dict[str, None]] = defaultdict(dict)
    rates_hz = {span.id: span.rate_hz for span in spans}
    for channel_id, rate_hz in rates_hz.items():
        groups[channel_id.rsplit(".", 1)[1].upper()[-2:], rate_hz <= _LONG_PERIOD_HZ][channel_id] = None
    return [list(ids) for ids in groups.values()]


def _positions_km(stations: Sequence[Station], ids: list[str], spans: list[Span]) -> np.ndarray | None:
    """East and north of each channel, NaN where unknown; None if too few are known to fit a plane."""
    places = [
        steady_place(stations, channel_id, [s for s in spans if s.id == channel_id]) for channel_id in ids
    ]
    if len(placed := [place for place in places if place]) <= MIN_ELEMENTS:
        return None
    geometry, positions_km = ArrayGeometry.from_stations(placed), np.full((len(ids), 2), np.nan)
    positions_km[[bool(place) for place in places]] = np.column_stack([geometry.east_km, geometry.north_km])
    return positions_km


def _compare_peers(
    found: dict[str, _Findings],
    recording: Recording,
    spans: list[Span],
    band: Band | None,
    positions_km: np.ndarray | None,
) -> None:
    source_hz = min(span.rate_hz for span in spans)
    start_ns, end_ns = min(span.start_ns for span in spans), max(span.end_ns for span in spans)
    affordable_hz = _MOST_SAMPLES * NS_PER_S / (len(found) * (end_ns - start_ns))
    if band and band.high_hz < source_hz / 2:
        bands = [band]
        # Very many channels in a high band are compared only in the middle of the hour.
        spare_ns = round(max(1 - affordable_hz / (6 * band.high_hz), 0) * (end_ns - start_ns) / 2)
        start_ns, end_ns = start_ns + spare_ns, end_ns - spare_ns
    else:
        base_hz = min(source_hz, affordable_hz / (6 * max(_TRIAL_BAND_TOPS)))
        bands = [Band(top * base_hz / 4, top * base_hz) for top in _TRIAL_BAND_TOPS]
    trials = []
    for trial in bands:
        rate_hz, live_s = 6 * trial.high_hz, np.zeros(len(found))
        samples = np.full(
            (len(found), math.ceil((end_ns - start_ns) * rate_hz / NS_PER_S)), np.nan, np.float32
        )
        for batch in channel_batches(recording, found, start_ns, end_ns):
            traces = recording.read(start_ns, end_ns, batch)
            filled = band_pass_to_grid(traces, list(found), trial, start_ns, rate_hz, samples)
            live_s += [sum(high - low for low, high in ranges) / rate_hz for ranges in filled]
        with _judging:
            agreements = judge_agreement(samples, rate_hz, trial, positions_km)
        if positions_km is not None:
            agreements = reconsider(agreements, samples, rate_hz, trial, positions_km)
        coherence = sum(a.windows * a.others_correlation**4 for a in agreements if a.windows)
        trials.append((coherence, trial, _block_levels(samples), live_s, agreements))
    _, chosen, levels, live_s, agreements = max(trials, key=lambda trial: trial[0])
    ratios = _ratios_to_peers(levels)
    for index, (channel_id, findings) in enumerate(found.items()):
        findings.band_low_hz, findings.band_high_hz = chosen
        findings.level, findings.level_ratio = _median(levels[index]), _median(ratios[index])
        own = [span for span in spans if span.id == channel_id]
        recorded_s = sum(max(min(s.end_ns, end_ns) - max(s.start_ns, start_ns), 0) for s in own) / NS_PER_S
        _note_agreement(findings, agreements[index])
        if recorded_s * source_hz >= _MIN_SAMPLES:
            _note_level(findings, ratios[index], max(recorded_s - live_s[index], 0), recorded_s, chosen)


def _block_levels(samples: np.ndarray) -> np.ndarray:
    """Each channel's rms in short blocks, so that medians can ignore events and gaps."""
    length = max(samples.shape[1] // _LEVEL_BLOCKS, min(60, samples.shape[1]))
    blocks = samples[:, : samples.shape[1] // length * length].reshape(len(samples), -1, length)
    return np.sqrt(np.einsum("cbn,cbn->cb", blocks, blocks) / length)


def _ratios_to_peers(levels: np.ndarray) -> np.ndarray:
    comparable = np.count_nonzero(levels > 0, axis=0) >= MIN_ELEMENTS
    ratios = np.full(levels.shape, np.nan)
    if comparable.any():
        own = levels[:, comparable]
        # The median of those with data. NaN sorts last, and np.nanmedian is ten times slower.
        ordered, counts = np.sort(own, axis=0), np.count_nonzero(~np.isnan(own), axis=0)
        middles = np.take_along_axis(ordered, np.array([(counts - 1) // 2, counts // 2]), axis=0)
        ratios[:, comparable] = own / middles.mean(axis=0)
    return ratios


def _median(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return median(known.tolist()) if len(known) else math.nan


def _note_agreement(findings: _Findings, agreement: Agreement) -> None:
    # The last bit of a sum depends on where its samples lay in memory, and a store must not.
    findings.correlation, findings.offset_s = round(agreement.correlation, 9), round(agreement.offset_s, 9)
    findings.coherent_windows = windows = agreement.windows
    if agreement.problem:
        timing = f"{abs(agreement.offset_s):.3g} s {'late' if agreement.offset_s > 0 else 'early'}, with "
        findings.evidence[agreement.problem] = (
            f"{timing if agreement.problem == 'clock-offset' else ''}correlation {agreement.correlation:.2f} "
            f"where the others reach {agreement.others_correlation:.2f}, in {counted(windows, 'window')}"
        )


def _note_level(
    findings: _Findings, ratios: np.ndarray, stuck_s: float, recorded_s: float, band: Band
) -> None:
    # A channel that follows the others at another size has a different gain, which does no harm.
    follows = abs(findings.correlation) > 0.8
    silent = np.count_nonzero(ratios < _DEAD_RATIO) / max(np.count_nonzero(np.isfinite(ratios)), 1)
    if stuck_s > _DEAD_SHARE * recorded_s and "clipped" in findings.evidence and findings.level > 0:
        return  # flat because it is clipped
    if stuck_s > _DEAD_SHARE * recorded_s:
        findings.evidence["dead"] = f"flat for {stuck_s / recorded_s:.0%} of the time"
    elif silent > _DEAD_SHARE and (not follows or silent < 0.9):
        findings.evidence["dead"] = (
            f"under {_DEAD_RATIO:.0%} of the others' level for {silent:.0%} of the time"
        )
    elif findings.level_ratio > _NOISY_RATIO and not follows:
        findings.evidence["noisy"] = f"{findings.level_ratio:.3g} times the others' level at {band}"
    elif stuck_s > 2 / band.low_hz and not findings.clipped_samples:
        findings.evidence.setdefault("gaps", f"{stuck_s:.3g} s of constant or missing values")
    if findings.evidence.keys() & {"dead", "noisy"}:
        findings.evidence.pop("incoherent", None)  # that follows, and the cause says more
