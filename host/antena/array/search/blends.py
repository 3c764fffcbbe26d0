"""Short windows that fall between two lasting sources. They fit one wave well, and it is neither of them."""

import math
from itertools import combinations, pairwise
from statistics import median

import numpy as np
from scipy.fft import prev_fast_len

from antena.array.elements import SeismicArray
from antena.array.geometry import to_polar, to_vector
from antena.array.search.climb import PHASES
from antena.array.search.plan import BandPlan
from antena.array.wavefield.doubts import BLENDED, TOO_FEW, Vector, Wave, lies_between, turn_deg
from antena.array.wavefield.plan import GROUP_BINS, SubBand
from antena.array.wavefield.separate import separate
from antena.array.wavefield.subspace import split
from antena.array.wavefield.windows import transform
from antena.core.time import NS_PER_S

_STRETCH_S, _STRETCH_WINDOWS = 60.0, 40
_MIN_TURN_DEG = 12.0  # less is one source, with waves of two slownesses or of a dispersed one
_LEAST_SHARE = 0.05
_LEAST_TOTAL_SHARE = 0.55  # with less, a window that correlates well holds something else
_LEAST_LIKENESS = 0.2  # the rms coherence of two elements; four sources with that share give 0.26
_REACH = 2.2  # out of step, two waves throw the peak beyond either of them
# Times the stretch's typical amplitude. Below the first, a window holds nothing but those sources, wherever
# its peak lies. Above the second it is an event of its own.
_USUAL, _LOUDEST = 1.4, 2.0


class BlendMarker:
    """Separates the sources of each minute or so of a tile, from the traces that the search has filtered."""

    def __init__(self, array: SeismicArray, plan: BandPlan) -> None:
        self._array, self._plan = array, plan
        tile_s = plan.tile_windows * plan.step_ns / NS_PER_S
        count = max(int(tile_s / max(_STRETCH_S, _STRETCH_WINDOWS * plan.window_s)), 1)
        self._edges = np.linspace(0, plan.tile_windows, count + 1).astype(int).tolist()
        self._step, self._rate_hz = plan.search.step / PHASES, plan.rate_hz / PHASES
        self._length = prev_fast_len(math.floor(plan.tile_windows // count * self._step), real=True)
        self._sub_band = SubBand(
            plan.band,
            self._length / self._rate_hz,
            array.geometry,
            plan.search.max_slowness,
            1 / plan.search.surface_slowness if plan.search.surface_slowness else None,
            looks_wider=False,
        )
        bins = (plan.band.high_hz - plan.band.low_hz) * self._sub_band.window_s
        self._can_tell = bins >= GROUP_BINS

    def mark(
        self,
        traces: np.ndarray,
        filled: list[list[tuple[int, int]]],
        start_ns: int,
        wanted: range,
        fields: dict[str, np.ndarray],
    ) -> None:
        """Call such windows ambiguous, in place, and widen their errors to reach both sources.

        ``traces`` are the tile's at full rate, and ``filled`` the ranges of them that hold data.
        """
        search, traces = self._plan.search, np.ascontiguousarray(traces[:, ::PHASES])
        filled = [[(-(-begin // PHASES), -(-end // PHASES)) for begin, end in row] for row in filled]
        held = min(row[0][0] for row in filled if row), max(row[-1][1] for row in filled if row)
        for first, last in pairwise(self._edges) if self._can_tell else ():
            if first >= wanted.stop or last <= wanted.start:
                continue
            low = (search.margin + search.window // 2) // PHASES + math.floor(first * self._step)
            # Where the data end inside it, the stretch slides into them.
            slide = max(min(low, held[1] - self._length), min(held[0], traces.shape[1] - self._length)) - low
            low += slide
            samples = _stretch(traces, filled, low, low + self._length)
            if self._array.edits:
                later_ns = ((slide + np.arange(self._length)) * (NS_PER_S / self._rate_hz)).astype(np.int64)
                polarities = self._array.polarities(start_ns + first * self._plan.step_ns + later_ns)
                samples = samples * np.where(polarities == 0, np.float32(np.nan), polarities)
            levels, waves = self._sources(samples)
            is_coherent = sum(wave.share for wave in waves) > _LEAST_TOTAL_SHARE
            if is_coherent and (len(waves) > 1 or {BLENDED, TOO_FEW} & {*waves[0].doubts}):
                at = (np.arange(last - first) * self._step - slide).clip(0, self._length - 1)
                own = {name: row[first:last] for name, row in fields.items()}
                _widen(own, self._between(levels, at), waves)

    def _sources(self, samples: np.ndarray) -> tuple[np.ndarray, list[Wave]]:
        """The level of each window's length over the typical one; the waves, with loud events turned down."""
        length = self._plan.search.window // PHASES
        squares = np.einsum("ij,ij->j", samples, samples)
        if np.isnan(squares.sum()):
            squares = np.nansum(samples * samples, axis=0)
        levels = np.sqrt(np.add.reduceat(squares, np.arange(0, len(squares), length)))
        if not (heard := levels[levels > 0].tolist()):
            return levels, []
        ratios = levels / median(heard)
        if ratios.max() > _USUAL:  # so that only what lasts is counted
            excess = np.maximum(self._between(ratios, np.arange(len(squares))) / _USUAL, 1)
            samples = samples * (1 / excess**2).astype(np.float32)
        plan = self._sub_band
        if not (window := transform(samples, plan.geometry, plan.surface_velocity_km_s, least=0.25)):
            return ratios, []
        spectra = window.spectra(plan)
        if split(spectra, 0, 1).remainder < _LEAST_LIKENESS * len(window.live):
            return ratios, []
        return ratios, separate(plan, spectra, window.layout, window.live)

    def _between(self, levels: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return np.interp(samples * (PHASES / self._plan.search.window) - 0.5, np.arange(len(levels)), levels)


def _stretch(traces: np.ndarray, filled: list[list[tuple[int, int]]], low: int, high: int) -> np.ndarray:
    """The samples from ``low`` up to ``high``, with NaN where a trace has none. It may be a view."""
    if all(any(begin <= low and high <= end for begin, end in stretches) for stretches in filled):
        return traces[:, low:high]
    samples = np.full((len(traces), high - low), np.nan, np.float32)
    for row, stretches in enumerate(filled):
        for begin, end in stretches:
            begin, end = max(begin, low), min(end, high)
            samples[row, begin - low : max(end - low, 0)] = traces[row, begin : max(end, begin)]
    return samples


def _widen(fields: dict[str, np.ndarray], loudness: np.ndarray, waves: list[Wave]) -> None:
    azimuths_deg, slownesses_s_km = fields["back_azimuth_deg"], fields["slowness_s_km"]
    angles_deg, errors_s_km = fields["back_azimuth_error_deg"], fields["slowness_error_s_km"]
    if len(waves) == 1 and TOO_FEW in waves[0].doubts:  # so where the two are is not known
        at, blur_s_km = (loudness < _LOUDEST) & (fields["stations"] > 0), waves[0].transverse_error_s_km
        fields["ambiguous"][at] = 1
        angles_deg[at] = np.minimum(
            angles_deg[at] + np.degrees(blur_s_km / (slownesses_s_km[at] + 1e-9)), 180
        )
        errors_s_km[at] += blur_s_km
        return
    sources, slack_s_km = list[Vector](), 0.0
    for wave in waves:
        if wave.share > _LEAST_SHARE:
            sources += wave.rivals[-2:] if BLENDED in wave.doubts else [wave.vector]
            slack_s_km = max(slack_s_km, wave.transverse_error_s_km / 2)  # the sources are not exact either
    turns_deg, excesses_s_km = np.zeros((2, len(sources), len(loudness)), np.float32)
    for k, source in enumerate(sources):
        azimuth_deg, slowness_s_km = to_polar(*source)
        turns_deg[k] = abs((azimuths_deg - azimuth_deg + 180) % 360 - 180)
        turns_deg[k] += math.degrees(math.atan2(slack_s_km, slowness_s_km))
        excesses_s_km[k] = abs(slownesses_s_km - slowness_s_km)
    is_on_one = ((turns_deg <= angles_deg) & (excesses_s_km <= errors_s_km)).any(axis=0)
    is_open, vectors = (
        (loudness < _LOUDEST) & ~is_on_one & (fields["stations"] > 0),
        to_vector(azimuths_deg, slownesses_s_km),
    )
    own_angles_deg, own_errors_s_km = angles_deg.copy(), errors_s_km.copy()
    for j, k in combinations(range(len(sources)), 2):
        if turn_deg(sources[j], sources[k]) > _MIN_TURN_DEG:
            at = is_open & ((loudness < _USUAL) | lies_between(vectors, sources[j], sources[k], _REACH))
            fields["ambiguous"][at] = 1
            reach_deg = np.minimum(own_angles_deg + turns_deg[[j, k]].max(axis=0), 180)
            np.maximum(angles_deg, reach_deg, out=angles_deg, where=at)
            np.maximum(
                errors_s_km, own_errors_s_km + excesses_s_km[[j, k]].max(axis=0), out=errors_s_km, where=at
            )
