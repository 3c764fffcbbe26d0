"""Short windows that fall between two lasting sources. They fit one wave well, and it is neither of them."""

import math
from itertools import combinations

import numpy as np
from scipy.fft import prev_fast_len

from antena.array.elements import SeismicArray
from antena.array.geometry import to_polar, to_vector
from antena.array.search.climb import PHASES
from antena.array.search.plan import BandPlan
from antena.array.wavefield.doubts import BLENDED, TOO_FEW, Vector, Wave, lies_between, turn_deg
from antena.array.wavefield.plan import GROUP_BINS, SubBand
from antena.array.wavefield.separate import separate
from antena.array.wavefield.windows import likeness, transform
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
        self._edges = np.linspace(0, plan.tile_windows, count + 1).astype(int)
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
        firsts, lasts = self._edges[:-1], self._edges[1:]
        is_wanted = (firsts < wanted.stop) & (lasts > wanted.start)
        if not (self._can_tell and is_wanted.any()):
            return
        firsts, lasts, plan = firsts[is_wanted], lasts[is_wanted], self._sub_band
        stretches, slides = self._stretches(traces, filled, start_ns, firsts)
        known = np.nan_to_num(stretches) if np.isnan(stretches.max()) else stretches
        loudness = self._loudness(known)
        # Loud events are turned down, so that only what lasts is counted.
        gains = (_USUAL / np.maximum(loudness[:, None], _USUAL)) ** 2
        for k in np.flatnonzero(likeness(known * gains, plan) > _LEAST_LIKENESS).tolist():
            window = transform(stretches[k] * gains[k], plan.geometry, plan.surface_velocity_km_s, least=0.25)
            waves = separate(plan, window.spectra(plan), window.layout, window.live) if window else []
            is_coherent = sum(wave.share for wave in waves) > _LEAST_TOTAL_SHARE
            if is_coherent and (len(waves) > 1 or {BLENDED, TOO_FEW} & {*waves[0].doubts}):
                at = (np.arange(lasts[k] - firsts[k]) * self._step - slides[k]).astype(int)
                own = {name: row[firsts[k] : lasts[k]] for name, row in fields.items()}
                _widen(own, loudness[k].take(at, mode="clip"), waves)

    def _stretches(
        self, traces: np.ndarray, filled: list[list[tuple[int, int]]], start_ns: int, firsts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """[stretch, element, thinned sample] from these windows, NaN in gaps; and how far each has slid."""
        search, thinned = self._plan.search, np.full_like(traces[:, ::PHASES], np.nan)
        for row, ranges in enumerate(filled):
            for begin, end in ranges:
                low = -(-begin // PHASES)
                thinned[row, low : -(-end // PHASES)] = traces[row, low * PHASES : end : PHASES]
        lead = (search.margin + search.window // 2) // PHASES
        if self._array.edits:
            later_ns = ((np.arange(thinned.shape[1]) - lead) * (NS_PER_S / self._rate_hz)).astype(np.int64)
            polarities = self._array.polarities(start_ns + later_ns)
            thinned *= np.where(polarities == 0, np.float32(np.nan), polarities)
        # Where the data end inside it, a stretch slides into them.
        begin = min(-(-min(row[0][0] for row in filled if row) // PHASES), thinned.shape[1] - self._length)
        end = max(row[-1][1] for row in filled if row) // PHASES
        starts = lead + (firsts * self._step).astype(int)
        slid = np.maximum(np.minimum(starts, end - self._length), begin)
        return np.array([thinned[:, low : low + self._length] for low in slid.tolist()]), slid - starts

    def _loudness(self, stretches: np.ndarray) -> np.ndarray:
        """[stretch, sample]: the level of a window's length about each sample, over the stretch's median."""
        length = self._plan.search.window // PHASES
        squares = np.einsum("kin,kin->kn", stretches, stretches)
        levels = np.sqrt(np.add.reduceat(squares, np.arange(0, self._length, length), axis=1))
        # Gaps sort first, and are left out of the median.
        middles = levels.shape[1] - (np.count_nonzero(levels, axis=1) + 1) // 2
        levels /= np.sort(levels)[np.arange(len(levels)), middles.clip(max=levels.shape[1] - 1), None] + 1e-30
        # Straight lines from the middle of each length to that of the next.
        ends = np.hstack([levels[:, :1], levels, levels[:, -1:]])[..., None]
        lines = ends[:, :-1] + (ends[:, 1:] - ends[:, :-1]) * (np.arange(length, dtype=np.float32) / length)
        return lines.reshape(len(levels), -1)[:, length // 2 : length // 2 + self._length]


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
