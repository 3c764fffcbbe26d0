"""The members that the detector missed: a family's stack, run along its beam (Gibbons and Ringdal 2006)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy  # which imports its slow `signal` on first use
from scipy import ndimage

from antena.array.elements import MIN_ELEMENTS, SeismicArray
from antena.array.filters import band_pass_sections, settling_s
from antena.array.geometry import to_vector
from antena.array.search.plan import BandPlan
from antena.core.channels import preloaded
from antena.core.time import NS_PER_HOUR, NS_PER_S, from_time_column, seconds_to_ns
from antena.core.values import Band
from antena.monitor.events.beams import Beamformer, BeamShape, decode_beam, through_padding
from antena.monitor.events.catalogue import (
    EVENT_COLUMNS,
    PHASE_COLUMNS,
    Catalogue,
    event_id,
    is_sustained,
    typed_table,
)
from antena.monitor.events.features import spectral_features
from antena.monitor.events.rules import EventRules
from antena.monitor.families.grouping import slowness_vectors
from antena.monitor.families.similarity import chance_similarity, unit

# Tuned on Redoubt's drumbeats and on simulations. Lengths are in templates.
_CHANCE_SIGMAS = 5.0  # of Fisher's z
_LOCAL_LENGTHS = 10  # over which chance is judged, as tremor in the template's band raises it
_APART_LENGTHS = 0.6
_EARLY_LENGTHS, _LATE_LENGTHS = 0.5, 0.25  # how far a match may precede or follow its event's own onset
_SWARM_LENGTHS, _SAME_SHARE = 3.5, 0.3  # between the members of a swarm; of its slowness, between vectors
_IN_PHASE = 0.6  # the least semblance of the elements' correlations: a wave from elsewhere has less


def match_reach_ns(band: Band) -> int:
    """How far outside an hour lie the samples that its matches depend on."""
    shape = BeamShape.of(band)
    return shape.to_ns(_LOCAL_LENGTHS * shape.compared) + seconds_to_ns(2 * settling_s(band))


def match_families(
    array: SeismicArray, templates: pd.DataFrame, hour_ns: int, rules: EventRules
) -> pd.DataFrame:
    """An event's row for each match of `templates_for` an hour, for `add_matches`.

    The array has its search settings and the hour's edits. The result depends on no other hour's events.
    """
    if templates.empty:
        return typed_table([], EVENT_COLUMNS)
    band = decode_beam(templates["beam"].iloc[0])[0]
    start_ns, end_ns = hour_ns - match_reach_ns(band), hour_ns + NS_PER_HOUR + match_reach_ns(band)
    array, settling_ns = (
        through_padding(array.at(hour_ns, hour_ns + NS_PER_HOUR), hour_ns),
        seconds_to_ns(settling_s(band)),
    )
    array = replace(array, recording=preloaded(array.recording, array.ids, start_ns, end_ns))
    former = Beamformer(array, band, start_ns + settling_ns, end_ns - settling_ns)
    plans = array.search.plans(array.geometry, array.rate_hz)
    found = [
        row for template in templates.to_dict("records") for row in _matches(former, template, plans, rules)
    ]
    taken_ns, rows = np.zeros(0, np.int64), []
    apart_ns = former.shape.to_ns(_APART_LENGTHS * former.shape.compared)
    for row in sorted(found, key=lambda row: -row["similarity"]):
        if not (np.abs(taken_ns - row["time"]) < apart_ns).any():
            taken_ns = np.append(taken_ns, row["time"])
            rows.append(row | {"event": event_id(row["time"], False), "hour": hour_ns})
    rows = sorted(
        (row for row in rows if 0 <= row["time"] - hour_ns < NS_PER_HOUR), key=lambda row: row["time"]
    )
    for row in rows:
        end_ns = row["time"] + seconds_to_ns(row["duration_s"])
        row |= spectral_features(former, row["time"], end_ns, False, True)
    return typed_table(rows, EVENT_COLUMNS)


def add_matches(catalogue: Catalogue, matches: pd.DataFrame) -> Catalogue:
    """Join the rows of `match_families` to a merged catalogue.

    A match at the onset of an event gives it a family, if it has none or only a twin. Any other is a new
    event, which takes the place of an incoherent trigger. Tremor that turns out to be a swarm goes.
    """
    if matches.empty:
        return catalogue
    events, matches = catalogue.events.reset_index(drop=True), matches.sort_values("time", ignore_index=True)
    shape = BeamShape.of(decode_beam(matches["beam"].iloc[0])[0])
    transient = np.flatnonzero(~is_sustained(events))
    onsets_ns, times_ns = from_time_column(events["time"])[transient], from_time_column(matches["time"])
    first = np.searchsorted(onsets_ns, times_ns - shape.to_ns(_LATE_LENGTHS * shape.compared))
    last = np.searchsorted(onsets_ns, times_ns + shape.to_ns(_EARLY_LENGTHS * shape.compared))
    met, rows = np.flatnonzero(first < last), transient[first[first < last]]
    is_trigger = events["phases"].to_numpy()[rows] == 0
    # Two members whose onsets were picked alike, and wrongly, make a pair of their own.
    is_loose = (events["family"] == "") | (_sizes(events) <= 2)
    joins = ~is_trigger & is_loose.to_numpy()[rows]
    for column in ("family", "similarity"):
        events.loc[rows[joins], column] = matches[column].to_numpy()[met[joins]]
    events.loc[_sizes(events) < 2, ["family", "similarity"]] = ["", np.nan]
    added = matches.drop(index=met[~is_trigger])
    phases = added.assign(order=1, band_low_hz=shape.band.low_hz, band_high_hz=shape.band.high_hz, windows=0)
    phases = phases[[name for name in PHASE_COLUMNS if name != "hour"]]
    events = pd.concat([events.drop(index=rows[is_trigger]), added[events.columns]])
    events = events.sort_values(["time", "event"], ignore_index=True)
    events = events.drop(index=_swarms_taken_for_tremor(events, shape)).reset_index(drop=True)
    phases = pd.concat([catalogue.phases, phases])
    phases = phases[phases["event"].isin(events["event"])]
    return Catalogue(
        events,
        phases.sort_values(["event", "order", "band_low_hz", "band_high_hz"], ignore_index=True),
    )


def _swarms_taken_for_tremor(events: pd.DataFrame, shape: BeamShape) -> list[int]:
    """The tremors that members of families fill from end to end, coming from the same direction."""
    times_ns, vectors, rows = from_time_column(events["time"]), slowness_vectors(events), []
    is_member = (events["family"] != "").to_numpy()
    for row in np.flatnonzero(events["kind"] == "tremor").tolist():
        span_ns = times_ns[row], times_ns[row] + seconds_to_ns(events["duration_s"][row])
        inside = slice(*np.searchsorted(times_ns, span_ns))
        is_own = is_member[inside] & (
            np.abs(vectors[inside] - vectors[row]) < _SAME_SHARE * abs(vectors[row])
        )
        gaps = np.diff([span_ns[0], *times_ns[inside][is_own], span_ns[1]]) / shape.to_ns(shape.compared)
        if gaps.mean() <= _SWARM_LENGTHS and gaps.max() <= 3 * _SWARM_LENGTHS:
            rows.append(row)
    return rows


def _sizes(events: pd.DataFrame) -> pd.Series:
    return events["family"].map(events["family"].value_counts())


def _matches(
    former: Beamformer, template: dict[str, Any], plans: list[BandPlan], rules: EventRules
) -> Iterator[dict[str, Any]]:
    shape, count = former.shape, int((former.end_ns - former.start_ns) / NS_PER_S * former.shape.rate_hz)
    if count < shape.length:
        return
    vector = complex(*to_vector(template["back_azimuth_deg"], template["slowness_s_km"]))
    pattern = unit(decode_beam(template["beam"])[1][shape.middle])
    beam = former.beam(vector, former.start_ns, count).astype(float)
    correlation, energy = _correlation(beam, pattern)
    peaks = scipy.signal.find_peaks(
        correlation, rules.match_similarity - 0.1, distance=_APART_LENGTHS * shape.compared
    )[0]
    levels, chance = [], _chance(correlation, peaks, _LOCAL_LENGTHS * shape.compared // 2)
    if len(peaks):
        # A match must also be better than an unrelated event would be, in the noise that is there.
        quiet = np.percentile(energy[correlation != 0][::5], 10)
        unrelated = max(rules.family_similarity, chance_similarity(pattern))
        chance = np.maximum(chance, unrelated * np.sqrt(np.maximum(1 - quiet / energy[peaks], 0)))
    for peak, least in zip(peaks.tolist(), np.maximum(chance, rules.match_similarity), strict=True):
        before, top, after = correlation[peak - 1 : peak + 2]
        shift = (after - before) / (2 * (2 * top - before - after) + 1e-12)
        similarity = min(top + (after - before) * shift / 4, 1.0)
        if similarity < least:
            continue
        start_ns = former.start_ns + shape.to_ns(peak + shift)
        aligned = unit(former.aligned(vector, start_ns, shape.compared))
        aligned = aligned[aligned.any(axis=1)]
        each = aligned @ pattern
        if len(each) < MIN_ELEMENTS or each.mean() ** 2 < _IN_PHASE * np.mean(each**2):
            continue
        levels = levels or [_level(beam, shape, plan) for plan in plans]
        highest = [(level[peak : peak + shape.compared].max(), usual) for level, usual in levels]
        time_ns = (start_ns + shape.to_ns(shape.onset - shape.lag)) // 1_000_000 * 1_000_000
        yield template | {
            "time": time_ns,
            "correlation": float(np.sum(aligned.mean(axis=0) ** 2)),
            "phases": 1,
            "amplitude": max(top for top, _ in highest),
            "snr": max(top / usual for top, usual in highest),
            "stations": len(each),
            "similarity": similarity,
            "found_by": "template",
            "beam": former.event_beam(vector, time_ns),
        }


def _correlation(beam: np.ndarray, pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each start, with the beam's energy. Zero where more than a little of the beam is missing."""

    def sums(values: np.ndarray) -> np.ndarray:
        total = np.cumsum(np.concatenate([[0], values]))
        return total[len(pattern) :] - total[: -len(pattern)]

    energy = sums(beam**2)
    # The floor keeps rounding errors from passing for a match in silence.
    scale = np.sqrt(np.maximum(energy, 1e-10 * energy.max() + 1e-300))
    product = scipy.signal.oaconvolve(beam, pattern[::-1].astype(float), "valid")
    return np.where(sums(beam != 0) > 0.8 * len(pattern), product / scale, 0), energy


def _chance(correlation: np.ndarray, peaks: np.ndarray, reach: int) -> np.ndarray:
    """What chance may reach at each peak, from the spread in the hour or near the peak if that is more."""

    def sigma(part: np.ndarray) -> float:
        held = np.abs(part[part != 0])
        return float(np.arctanh(min(np.median(held), 0.99))) / 0.6745 if len(held) else 1.0

    usual = sigma(correlation[::5])
    near = [sigma(correlation[max(peak - reach, 0) : peak + reach]) for peak in peaks]
    return np.tanh(_CHANCE_SIGMAS * np.maximum(near, usual))


def _level(beam: np.ndarray, shape: BeamShape, plan: BandPlan) -> tuple[np.ndarray, float]:
    """The beam's rms in the windows of one band, and its median."""
    if plan.band != shape.band:
        beam = scipy.signal.sosfiltfilt(band_pass_sections(plan.band, shape.rate_hz), beam)
    power = ndimage.uniform_filter1d(beam**2, max(round(plan.window_s * shape.rate_hz), 1))
    level = np.sqrt(np.maximum(power, 0))
    return level, float(np.median(level[::5][level[::5] > 1e-6 * level.max()]))
