"""Tremors that cross the array together. A window has one peak, which falls between them or on either."""

import math

import numpy as np
import pandas as pd

from antena.array.wavefield.measure import measure_wavefield
from antena.array.wavefield.sources import steady_sources
from antena.core.errors import InputError, collected_warnings
from antena.core.time import from_time_column, seconds_to_ns
from antena.monitor.events.beams import Beamformer
from antena.monitor.events.phases import Phase
from antena.monitor.events.rules import EventRules
from antena.monitor.events.track import Track, runs
from antena.monitor.families.grouping import slowness_vectors
from antena.monitor.means import MeanSlowness

# Tuned on simulations.
_LEAST_ELEMENTS = 5
_BLOCK_S, _BLOCK_CYCLES = 20, 100  # the second is of the band's width
_LEAST_BLOCKS, _PRESENCE = 5, 0.75
_COHERENT_SIGMAS = 0.5  # of a block's median window: two waves fit one peak little better than noise does
_LEAST_SHARE, _COHERENT_SHARE = 0.04, 0.4  # of the power: for each source, and for all together
_NEAR_SHARE, _NEAR_S_KM = 0.3, 0.03  # how far a block's wave may lie from its source


def separate_tremors(tracks: list[Track], former: Beamformer, rules: EventRules) -> list[Phase]:
    """A long phase for each steady source that shares some of its time with another."""
    band = former.shape.band
    block_s = _BLOCK_S * math.ceil(_BLOCK_CYCLES / (band.high_hz - band.low_hz) / _BLOCK_S)
    block_ns, least = seconds_to_ns(block_s), max(_LEAST_BLOCKS, math.ceil(rules.tremor_s / block_s))
    numbers = np.arange(-(-former.start_ns // block_ns), former.end_ns // block_ns)
    if len(former.array.ids) < _LEAST_ELEMENTS or len(numbers) < least:
        return []
    is_coherent, phases = np.zeros(len(numbers), bool), []
    for track in tracks:
        edges = np.searchsorted(track.windows.time_ns, np.append(numbers, numbers[-1] + 1) * block_ns)
        passed = np.append(0, np.cumsum(track.coherence > _COHERENT_SIGMAS))
        is_coherent |= 2 * np.diff(passed[edges]) > np.diff(edges)
    for first, last in _lasting(is_coherent, least):
        start_ns, end_ns = int(numbers[first]) * block_ns, int(numbers[last - 1] + 1) * block_ns
        try:
            with collected_warnings():  # of blocks without data, which the windows have told of
                table = measure_wavefield(
                    former.array, band=band, window_s=block_s, start_ns=start_ns, end_ns=end_ns, threads=1
                )
        except InputError:  # too large an array to separate waves on; its events are still wanted
            return []
        table = table[table["share"] >= _LEAST_SHARE]
        if (table["source"] > 1).any() or len(table["band_low_hz"].unique()) > 1:
            phases += _together(table, tracks, start_ns, block_ns, last - first, least)
    return phases


def _lasting(is_present: np.ndarray, least: int) -> list[tuple[int, int]]:
    """The long runs, across the lapses that an event makes."""
    filled = is_present.copy()
    for first, last in runs(~is_present):
        filled[first:last] = last - first <= 2 and first > 0 and last < len(filled)
    return [
        (int(first), int(last))
        for first, last in runs(filled)
        if is_present[first:last].sum() >= max(least, _PRESENCE * (last - first))
    ]


def _together(
    table: pd.DataFrame, tracks: list[Track], start_ns: int, block_ns: int, blocks: int, least: int
) -> list[Phase]:
    sources = steady_sources(table, min_presence=min(least / blocks, 1) * _PRESENCE)
    if len(sources) < 2:
        return []
    centres = slowness_vectors(sources)[:, None]
    apart = np.abs(slowness_vectors(table) - centres) / (_NEAR_SHARE * np.abs(centres) + _NEAR_S_KM)
    nearest = np.where(apart.min(axis=0) <= 1, apart.argmin(axis=0), -1)
    block, shares = (from_time_column(table["time"]) - start_ns) // block_ns, np.zeros((len(sources), blocks))
    spans = []
    for index, source in enumerate(sources.to_dict("records")):
        for first, last in _lasting(np.isin(np.arange(blocks), block[nearest == index]), least):
            shares[index, first:last] = source["share"]
            spans.append((source, first, last))
    is_mixed = (np.count_nonzero(shares, axis=0) > 1) & (shares.sum(axis=0) >= _COHERENT_SHARE)
    phases = []
    for source, first, last in spans:
        centre_hz = math.sqrt(source["band_low_hz"] * source["band_high_hz"])
        track = min(tracks, key=lambda track: abs(math.log(math.prod(track.band) / centre_hz**2)))
        rows = np.arange(len(track.windows))[track.between(*(start_ns + n * block_ns for n in (first, last)))]
        if is_mixed[first:last].sum() >= least - 1 and len(rows):
            direction = {name: source[name] for name in MeanSlowness._fields[:4]}
            mean = MeanSlowness(**direction, correlation=source["share"], windows=len(rows))
            phases.append(Phase(track, rows, mean, own_amplitude=source["amplitude"]))
    return phases
