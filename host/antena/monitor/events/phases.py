"""Phases: runs of coherent windows with a steady slowness vector."""

import math
import statistics
from dataclasses import dataclass, replace

import numpy as np

from antena.core.geodesy import azimuth_difference_deg
from antena.core.kernels import allocating_kernel
from antena.monitor.events.rules import EventRules
from antena.monitor.events.track import Contrast, Track
from antena.monitor.means import MeanSlowness

# Tuned on simulations.
STANDOUT_SHARE = 0.6  # of the evidence for an event: enough to stand out from the background
_SEED_SIGMAS = 3.0  # the coherence of the window that a phase grows from
_SEED_NOVELTY_SIGMAS = 3.5  # enough to stand out with no rise in amplitude
_MAX_JUMP_SIGMAS = 5.0  # so that a chance alignment in a loud incoherent burst is no event
_ERROR_SHARE = 0.7  # of a window's own error: how far it may lie from its phase
_MIN_WEIGHT_SIGMAS = 0.1
_DRIFT_FACTOR = 1.5  # times the steadiness: how far two parts of one phase may differ
_FLANK_RATIO = 1.5  # of the amplitude just ahead to that of a short phase
# In window lengths:
_SHORTEST_PHASE = 0.45
_LONGEST_LAPSE, _LONGEST_JOINED_LAPSE = 0.5, 1.5
_FLANK_REACH = 0.6
_OPENING = 2.0
_BEFORE = (2.5, 0.5)  # from and until: where the amplitude before a phase is taken


@dataclass(frozen=True, eq=False)
class Phase:
    """The evidence is in sigmas: ``coherence`` against noise, ``novelty`` against the usual correlation."""

    track: Track
    rows: np.ndarray
    mean: MeanSlowness
    coherence: float = math.inf
    novelty: float = math.inf
    loudness: float = 0.0
    jump: float = 0.0  # the amplitude against that just before
    before: float = 0.0  # the STA/LTA just before
    peak: float = 0.0  # and at its highest
    own_amplitude: float = 0.0  # of a tremor that was separated from another: its windows hold both

    @property
    def start_ns(self) -> int:
        return int(self.track.windows.time_ns[self.rows[0]])

    @property
    def end_ns(self) -> int:
        return int(self.track.windows.time_ns[self.rows[-1]]) + self.track.window_ns // self.track.overlap

    def within(self, start_ns: float, end_ns: float) -> "Phase | None":
        """The part between two times, if there is one."""
        times_ns = self.track.windows.time_ns[self.rows]
        rows = self.rows[(start_ns <= times_ns) & (times_ns < end_ns)]
        if len(rows) == len(self.rows):
            return self
        if not len(rows):
            return None
        return replace(self, rows=rows, mean=self.mean if self.own_amplitude else self.track.mean(rows))

    def outside(self, spans_ns: list[tuple[int, int]], shortest_ns: float) -> list["Phase"]:
        """The parts that these spans leave, if they are long enough."""
        parts, start_ns = [], self.start_ns
        for first_ns, last_ns in sorted([*spans_ns, (self.end_ns, self.end_ns)]):
            part = self.within(start_ns, first_ns)
            if part and (part is self or part.end_ns - part.start_ns >= shortest_ns):
                parts.append(part)
            start_ns = max(start_ns, last_ns)
        return parts

    @property
    def evidence(self) -> float:
        return self.novelty + min(self.jump, _MAX_JUMP_SIGMAS)


Arrival = list[Phase]
"""One wave as each band sees it, the clearest first."""


def find_phases(track: Track, contrast: Contrast, rules: EventRules) -> list[Phase]:
    """Grow a phase from each window that stands out, the most coherent first."""
    loudness = contrast.loudness
    stands_out = contrast.novelty + loudness >= STANDOUT_SHARE * rules.evidence_sigmas
    stands_out |= contrast.novelty >= _SEED_NOVELTY_SIGMAS
    needed = np.where(loudness >= _MAX_JUMP_SIGMAS, _SEED_SIGMAS - 1, _SEED_SIGMAS)
    seeds = np.flatnonzero(track.coherent & (track.coherence >= needed) & stands_out)
    # In tremor every window is coherent, so a phase there lasts only while it stands out.
    free = track.coherent & ((contrast.novelty > 1) | (loudness > 2))
    tolerances_s_km, found = _tolerances_s_km(track, slice(None), rules), []
    for seed in seeds[np.argsort(-track.coherence[seeds], kind="stable")]:
        if free[seed]:
            rows = _grow(track, free, tolerances_s_km, int(seed))
            free[rows[0] : rows[-1] + 1] = False
            if len(rows) >= _SHORTEST_PHASE * track.overlap:
                found.append(rows)
    found.sort(key=lambda rows: rows[0])
    whole = [rows for rows in _join_alike(track, found, rules) if not _is_flank(track, contrast, rows)]
    return [_phase(track, contrast, rows) for rows in whole]


def opening_phase(
    track: Track, contrast: Contrast, onset_ns: int, end_ns: int, rules: EventRules
) -> Phase | None:
    """The wave that begins at a known onset. It need not stand out from the waves before it."""
    rows = track.between(onset_ns, end_ns)
    opening = track.between(onset_ns, min(onset_ns + _OPENING * track.window_ns, end_ns))
    coherence = np.where(track.coherent[opening], track.coherence[opening], 0)
    if not len(coherence) or coherence.max() < _SEED_SIGMAS:
        return None
    free, tolerances_s_km = np.zeros(len(track.windows), bool), np.empty(len(track.windows))
    free[rows], tolerances_s_km[rows] = track.coherent[rows], _tolerances_s_km(track, rows, rules)
    grown = _grow(track, free, tolerances_s_km, opening.start + int(coherence.argmax()))
    return _phase(track, contrast, grown) if len(grown) >= _SHORTEST_PHASE * track.overlap else None


def group_arrivals(phases: list[Phase]) -> list[Arrival]:
    """Put together the phases of different bands that are one wave, in order of time."""
    arrivals: list[Arrival] = []
    spans_ns = np.zeros((len(phases), 2), np.int64)
    for phase in sorted(phases, key=lambda phase: -phase.coherence):
        starts_ns, ends_ns = spans_ns[: len(arrivals)].T
        shared_ns = np.minimum(ends_ns, phase.end_ns) - np.maximum(starts_ns, phase.start_ns)
        matches = [
            index
            for index in np.flatnonzero(shared_ns > -phase.track.window_ns / 4)
            if all(other.track is not phase.track for other in arrivals[index])
            and _is_same_wave(phase, arrivals[index][0])
        ]
        if matches:
            arrivals[max(matches, key=lambda index: shared_ns[index])].append(phase)
        else:
            spans_ns[len(arrivals)] = phase.start_ns, phase.end_ns
            arrivals.append([phase])
    return sorted(
        arrivals, key=lambda arrival: min(phase.start_ns + phase.track.window_ns // 2 for phase in arrival)
    )


@dataclass(eq=False)
class Detection:
    """An event before it is described. With no arrivals, it is an incoherent trigger."""

    start_ns: int
    end_ns: int
    arrivals: list[Arrival]
    is_tremor: bool = False
    snr: float = np.nan  # the beam's highest STA/LTA

    @property
    def first(self) -> Phase:
        return self.arrivals[0][0]


def sources_during(tremor: Phase, tremors: list[Phase]) -> list[complex]:
    """A tremor's slowness vector, and those of the tremors that it was separated from."""
    return [
        other.mean.vector
        for other in tremors
        if other is tremor
        or (
            tremor.own_amplitude
            and other.own_amplitude
            and other.start_ns < tremor.end_ns
            and tremor.start_ns < other.end_ns
        )
    ]


def is_same_direction(first: MeanSlowness, second: MeanSlowness, within_deg: float) -> bool:
    """Whether the back azimuths differ by at most ``within_deg`` beyond their errors."""
    errors_deg = math.hypot(first.back_azimuth_error_deg, second.back_azimuth_error_deg)
    apart_deg = abs(azimuth_difference_deg(first.back_azimuth_deg, second.back_azimuth_deg))
    return apart_deg <= within_deg + errors_deg


def drift_s_km(track: Track, rules: EventRules) -> float:
    """How far the slowness vectors of two parts of one phase may differ."""
    return _DRIFT_FACTOR * rules.steadiness * track.resolution_s_km


def _is_same_wave(first: Phase, second: Phase) -> bool:
    resolution_s_km = max(first.track.resolution_s_km, second.track.resolution_s_km)
    return abs(first.mean.vector - second.mean.vector) < resolution_s_km


def _tolerances_s_km(track: Track, rows: slice, rules: EventRules) -> np.ndarray:
    least_s_km = rules.steadiness * track.resolution_s_km
    errors_s_km = np.hypot(track.windows.radial_error[rows], track.windows.transverse_error[rows])
    return np.clip(_ERROR_SHARE * errors_s_km, least_s_km, 2 * least_s_km)


def _grow(track: Track, free: np.ndarray, tolerances_s_km: np.ndarray, seed: int) -> np.ndarray:
    """The windows around the seed that agree with it, across short lapses."""
    vectors, times_ns = track.windows.vector, track.windows.time_ns
    lapse_ns = track.window_ns * (_LONGEST_LAPSE + 1 / track.overlap)

    def around(centre: complex) -> np.ndarray:
        return _walk(times_ns, vectors, free, tolerances_s_km, seed, centre, lapse_ns)

    rows = around(vectors.item(seed))
    weights = np.maximum(track.coherence[rows], _MIN_WEIGHT_SIGMAS) ** 2
    return around(complex(weights @ vectors[rows] / weights.sum()))


@allocating_kernel
def _walk(
    times_ns: np.ndarray,
    vectors: np.ndarray,
    free: np.ndarray,
    tolerances_s_km: np.ndarray,
    seed: int,
    centre: complex,
    lapse_ns: float,
) -> np.ndarray:
    rows = [seed]
    for step in (-1, 1):
        rows.reverse()
        row = seed + step
        while 0 <= row < len(free) and abs(times_ns[row] - times_ns[rows[-1]]) <= lapse_ns:
            if free[row] and abs(vectors[row] - centre) <= tolerances_s_km[row]:
                rows.append(row)
            row += step
    return np.array(rows)


def _join_alike(track: Track, found: list[np.ndarray], rules: EventRules) -> list[np.ndarray]:
    """A lapse, or a slow drift, does not make a new phase."""
    joined: list[np.ndarray] = []
    windows, allowed_s_km = track.windows, drift_s_km(track, rules)

    def is_alike(first: np.ndarray, second: np.ndarray) -> bool:
        distance_s_km = abs(windows.vector[first].mean() - windows.vector[second].mean())
        if not allowed_s_km < distance_s_km < 2 * track.resolution_s_km:
            return distance_s_km <= allowed_s_km
        errors_s_km = (track.mean(rows).slowness_error_s_km for rows in (first, second))
        return distance_s_km <= math.hypot(*errors_s_km)

    for rows in found:
        lapse_ns = windows.time_ns[rows[0]] - windows.time_ns[joined[-1][-1]] if joined else math.inf
        if lapse_ns <= _LONGEST_JOINED_LAPSE * track.window_ns and is_alike(joined[-1], rows):
            rows = np.concatenate([joined.pop(), rows])
        joined.append(rows)
    return joined


def _is_flank(track: Track, contrast: Contrast, rows: np.ndarray) -> bool:
    """A window that holds only the tip of a stronger onset can be steered to fit it almost any way."""
    end_ns = int(track.windows.time_ns[rows[-1]])
    ahead = contrast.ratio[track.between(end_ns, end_ns + _FLANK_REACH * track.window_ns)]
    return len(rows) < track.overlap and ahead.max() > _FLANK_RATIO * contrast.ratio[rows].mean()


def _phase(track: Track, contrast: Contrast, rows: np.ndarray) -> Phase:
    def strength(sigmas: np.ndarray) -> float:
        """The best window, or all of them together where the phase is long."""
        values = sigmas[rows].tolist()
        return max(*values, sum(values) / math.sqrt(len(values) * track.overlap))

    start_ns = int(track.windows.time_ns[rows[0]])
    from_ns, until_ns = (start_ns - windows * track.window_ns for windows in _BEFORE)
    earlier = contrast.ratio[track.between(from_ns, until_ns + 1)]
    before = max(statistics.median(earlier.tolist()) if len(earlier) else 1.0, 1.0)
    peak, spread = float(contrast.ratio[rows].max()), float(contrast.spread[rows[0]])
    return Phase(
        track,
        rows,
        track.mean(rows),
        coherence=strength(track.coherence),
        novelty=strength(contrast.novelty),
        loudness=(peak - 1) / spread,
        jump=(peak / before - 1) / spread,
        before=before,
        peak=peak,
    )
