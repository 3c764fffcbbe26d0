"""Bursts of amplitude, and whether a train of them is a swarm of events or the ups and downs of tremor.

An event rises faster than it falls, while tremor looks the same backward in time. So the falls show what
chance does, and a swarm cannot raise its own threshold. Bursts that repeat one waveform are a swarm too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from antena.monitor.events.beams import Beamformer
from antena.monitor.events.phases import Phase
from antena.monitor.events.rules import EventRules
from antena.monitor.events.track import Track
from antena.monitor.families.grouping import group_beams

# Tuned on Redoubt's drumbeats and on simulations. Lengths are in the longest windows.
_STEPS = 8  # of the envelope, in a window
_SMOOTHING, _LONGEST_BURST = 1.5, 50
_PROMINENCE = math.log(1.45)
_COHERENT_SIGMAS = 3.0
_SWARM_GAP, _SWARM_EVENTS = 45, 5
_FAR, _NEAR = 450, 90  # on each side: for the evidence of a swarm, and for its extent
_MOST_LEAN = 0.5  # so that a few large events do not make a swarm of the tremor around them
_SWARM_SIGMAS, _NEAR_LEAN_SHARE = 3.2, 0.3
_REPEATING_SHARE = 0.5
_LEAST_RISE, _LEAST_REPEATING_RISE = math.log(1.7), math.log(2.0)
_USUAL_BURSTS, _LOWER, _CLEAR_RISE = 15, math.log(1.4), math.log(3.2)
_RIPPLE_REACH, _RIPPLE_RANK = (12, 90), 3
_RIPPLE_SPREADS, _LEAST_MARGIN = 1.6, math.log(1.6)  # the margin, in interquartile ranges and at least
_EVENT_PROMINENCE, _EVENT_EXCESS = math.log(2.5), 1.6


@dataclass(frozen=True, eq=False)
class Bursts:
    """Each burst of the beam's envelope. Its height, steepest rise and steepest fall are logarithms."""

    window_ns: int
    onset_ns: np.ndarray
    end_ns: np.ndarray
    height: np.ndarray
    rise: np.ndarray
    fall: np.ndarray
    vector: np.ndarray  # of its most coherent window; NaN if none is coherent
    is_prominent: np.ndarray  # far above its surroundings, and by a coherent wave: not a vehicle in tremor

    def is_ripple(self, start_ns: int, end_ns: int, tremor: Phase) -> bool:
        """Whether nothing between two times is higher or steeper than this tremor's own ups and downs."""
        own = np.flatnonzero((start_ns < self.end_ns) & (self.onset_ns < end_ns))
        return not any(max(self._excess(burst, tremor)) > 1 for burst in own.tolist())

    def above(self, backgrounds: list[Phase]) -> np.ndarray:
        """Which bursts stand far above the ups and downs of a sustained wave that they are in."""
        is_high = np.zeros(len(self.rise), bool)
        for wave in backgrounds:
            inside = (wave.start_ns <= self.onset_ns) & (self.end_ns <= wave.end_ns)
            for burst in np.flatnonzero(inside & self.is_prominent & ~is_high).tolist():
                is_high[burst] = _EVENT_EXCESS < self._excess(burst, wave)[0] < math.inf
        return is_high

    def _excess(self, burst: int, wave: Phase) -> tuple[float, float]:
        """Its height over the wave's other bursts, and its rise over their falls, in margins.

        The highest two of the others may be events too, so the third counts.
        """
        apart = np.abs(self.onset_ns - self.onset_ns[burst]) / self.window_ns
        others = (wave.start_ns <= self.onset_ns) & (self.onset_ns < wave.end_ns)
        others &= (_RIPPLE_REACH[0] < apart) & (apart < _RIPPLE_REACH[1])
        if others.sum() < _RIPPLE_RANK:
            return math.inf, math.inf

        def excess(value: float, usual: np.ndarray) -> float:
            spread = usual[3 * len(usual) // 4 - 1] - usual[len(usual) // 4]
            return (value - usual[-_RIPPLE_RANK]) / max(_RIPPLE_SPREADS * spread, _LEAST_MARGIN)

        heights, falls = np.sort(self.height[others]), np.sort(self.fall[others])
        return excess(self.height[burst], heights), excess(self.rise[burst], falls)


def find_bursts(tracks: list[Track]) -> Bursts:
    from scipy import signal  # slow to import

    window_ns = max(track.window_ns for track in tracks)
    step_ns = window_ns // _STEPS
    first_ns = min(int(track.windows.time_ns[0]) for track in tracks)
    since_ns = np.arange(0, max(track.windows.time_ns[-1] for track in tracks) - first_ns + 1, step_ns)
    power = sum(np.interp(since_ns, track.windows.time_ns - first_ns, track.level**2) for track in tracks)
    power = power / (np.max(power) + 1e-300) + 1e-9
    rise, fall = _rises(power), _rises(power[::-1])[::-1]
    envelope = np.log(ndimage.uniform_filter1d(power, round(_SMOOTHING * _STEPS))) / 2
    peaks, sizes = signal.find_peaks(envelope, prominence=_PROMINENCE, wlen=_LONGEST_BURST * _STEPS)
    troughs = [a + int(envelope[a:b].argmin()) for a, b in pairwise([0, *peaks, len(power)])]
    onsets = np.array([a + rise[a : b + 1].argmax() for a, b in zip(troughs, peaks, strict=False)], int)
    falls = np.array([fall[a : b + 1].max() for a, b in zip(peaks, troughs[1:], strict=True)])
    onset_ns, end_ns = first_ns + since_ns[onsets], first_ns + since_ns[troughs[1:]]
    vectors = np.array(
        [_vector(tracks, start_ns, start_ns + 3 * window_ns) for start_ns in onset_ns], complex
    )
    is_prominent = sizes["prominences"] >= _EVENT_PROMINENCE
    for burst in np.flatnonzero(is_prominent):
        is_prominent[burst] = _is_coherent(tracks, first_ns + since_ns[peaks[burst]], window_ns)
    measured = envelope[peaks], rise[onsets], falls, vectors, is_prominent
    return Bursts(window_ns, onset_ns, end_ns, *measured)


def find_swarms(bursts: Bursts, former: Beamformer, rules: EventRules) -> list[np.ndarray]:
    """The bursts of each swarm."""
    is_coherent = np.isfinite(bursts.vector)
    is_member = np.zeros(len(is_coherent), bool)
    for train in _trains(bursts, is_coherent):
        lean = np.clip(bursts.rise[train] - bursts.fall[train], -_MOST_LEAN, _MOST_LEAN)
        far, near = (_sums(bursts, train, reach) for reach in (_FAR, _NEAR))
        is_member[train] = (far(lean) > _SWARM_SIGMAS * np.sqrt(far(lean**2))) & (
            near(lean) > _NEAR_LEAN_SHARE * near(np.abs(lean))
        )
    for train in _trains(bursts, is_coherent & (bursts.rise >= _LEAST_REPEATING_RISE)):
        if not is_member[train].all():
            vectors = bursts.vector[train]
            beams = list(map(former.event_beam, vectors, bursts.onset_ns[train].tolist()))
            firsts = group_beams(
                bursts.onset_ns[train], beams, vectors, np.abs(vectors) / 4, rules.family_similarity
            )[0]
            repeats, near = np.bincount(firsts)[firsts] >= _SWARM_EVENTS, _sums(bursts, train, _NEAR)
            is_member[train] |= repeats & (near(repeats) >= _REPEATING_SHARE * near(np.ones(len(train))))
    return [_clear_bursts(bursts, train) for train in _trains(bursts, is_member)]


def _clear_bursts(bursts: Bursts, swarm: np.ndarray) -> np.ndarray:
    """The noise between a swarm's events has bursts too, which are lower than theirs and rise less."""
    rise, height = bursts.rise[swarm], bursts.height[swarm]
    usual = ndimage.median_filter(height, min(_USUAL_BURSTS, len(swarm)), mode="reflect")
    return swarm[(rise >= _CLEAR_RISE) | ((rise >= _LEAST_RISE) & (height >= usual - _LOWER))]


def _rises(power: np.ndarray) -> np.ndarray:
    """The amplitude of the windows just after each time, over that of those just before."""
    padded, half = np.pad(power, 2 * _STEPS, "edge"), _STEPS // 2

    def mean(first: int, count: int) -> np.ndarray:
        return np.convolve(padded, np.ones(count) / count, "valid")[2 * _STEPS + first :][: len(power)]

    return np.log(mean(half, half) / mean(1 - half - _STEPS, _STEPS)) / 2


def _vector(tracks: list[Track], start_ns: int, end_ns: int) -> complex:
    best, vector = _COHERENT_SIGMAS, complex(np.nan)
    for track in tracks:
        rows = track.between(start_ns, end_ns)
        if (
            rows.start < rows.stop
            and track.coherence[row := rows.start + track.coherence[rows].argmax()] > best
        ):
            best, vector = track.coherence[row], complex(track.windows.vector[row])
    return vector


def _is_coherent(tracks: list[Track], time_ns: int, reach_ns: int) -> bool:
    """Whether most windows about a time are coherent, in the band that has risen most there."""
    best, is_coherent = 0.0, False
    for track in tracks:
        rows, around = (
            track.between(time_ns - n * reach_ns, time_ns + n * reach_ns) for n in (1, _LONGEST_BURST)
        )
        if (
            rows.start < rows.stop
            and (ratio := track.level[rows].mean() / np.median(track.level[around])) > best
        ):
            best, is_coherent = ratio, bool(np.median(track.coherence[rows]) > _COHERENT_SIGMAS)
    return is_coherent


def _trains(bursts: Bursts, chosen: np.ndarray) -> list[np.ndarray]:
    """The runs of chosen bursts that follow each other closely."""
    rows = np.flatnonzero(chosen)
    gaps = np.flatnonzero(np.diff(bursts.onset_ns[rows]) > _SWARM_GAP * bursts.window_ns)
    return [train for train in np.split(rows, gaps + 1) if len(train) >= _SWARM_EVENTS]


def _sums(bursts: Bursts, train: np.ndarray, windows: int) -> Callable[[np.ndarray], np.ndarray]:
    """A function that sums values over the bursts within this many windows of each."""
    onset_ns = bursts.onset_ns[train]
    first, last = (
        np.searchsorted(onset_ns, onset_ns + side * windows * bursts.window_ns) for side in (-1, 1)
    )

    def sums(values: np.ndarray) -> np.ndarray:
        total = np.concatenate([[0], np.cumsum(values)])
        return total[last] - total[first]

    return sums
