"""Whether each channel agrees with the others in shape, sign and time, when a coherent wave passes.

Only windows in which most channels correlate are used.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import median

import numpy as np
from scipy import fft

from antena.core.values import Band

_CANDIDATE_WINDOWS = 16
_LONG_CYCLES, _SHORT_CYCLES = 14, 5
_SEARCH_WINDOWS = 6  # how many long windows of clock error can be recognised as such
_MIN_ON_PLANE = 5  # two more than a plane needs, so that chance cannot fit one
_SLOWEST_WAVE_S_KM = 3.5
_MIN_CORRELATION = 0.65
_MIN_SIGMAS = 3.6  # chance reaches about 3 standard deviations at some lag
_SIGN_MARGIN = 0.04  # in a narrow band, a reversed copy fits almost as well half a period away
_MAX_RESIDUAL_PERIODS = 0.2
_FITTING_SHARE = 0.85  # of the others' correlation
_MAJORITY = 0.7


@dataclass(frozen=True)
class Agreement:
    """``problem`` is empty, reversed, incoherent or clock-offset. A late channel has a positive offset.

    With no problem and no ``windows``, the channel is untested rather than sound.
    """

    problem: str = ""
    correlation: float = np.nan
    others_correlation: float = np.nan
    offset_s: float = np.nan
    windows: int = 0
    is_timed: bool = False  # against a plane wave, rather than merely seen at some nearby lag
    is_ringing: bool = False  # the wave would fit almost as well upside down, half a period away


@dataclass(frozen=True, eq=False)
class _Wave:
    """A window in which the ``core`` channels see the same thing, ``lags`` samples apart."""

    start: int
    length: int
    core: np.ndarray
    lags: np.ndarray
    is_ringing: bool
    predicted: np.ndarray  # each channel's lag on the plane through the core; NaN without a plane or a place
    tolerance: np.ndarray  # how many samples each channel may be off


def judge_agreement(
    samples: np.ndarray, rate_hz: float, band: Band, positions_km: np.ndarray | None
) -> list[Agreement]:
    """Judge each row of band-passed ``samples`` (NaN in gaps). Positions are [channel, east or north]."""
    cycle_s = 1 / np.sqrt(band.low_hz * band.high_hz)
    crossing_s = (
        0.0
        if positions_km is None
        else float(np.hypot(*(np.nanmax(positions_km, axis=0) - np.nanmin(positions_km, axis=0))))
        * _SLOWEST_WAVE_S_KM
    )
    # A narrow band needs longer to tell a wave from chance.
    shortest_s = max(_LONG_CYCLES * cycle_s, 16 / (band.high_hz - band.low_hz))
    length = round(np.clip(2 * crossing_s, shortest_s, 3 * shortest_s) * rate_hz)
    waves = _waves(samples, length, positions_km, needs_plane=False)
    planes = [wave for wave in waves if np.isfinite(wave.predicted).any()]
    # In a long window noise hides a brief pulse, and phases of different slowness are mixed.
    # A short one correlates well by chance, so its delays must fit a plane, which takes a compact array.
    if 0 < crossing_s <= length / rate_hz and len(planes) < _CANDIDATE_WINDOWS // 2:
        short = length * _SHORT_CYCLES // _LONG_CYCLES
        waves += [
            wave
            for wave in _waves(samples, short, positions_km, needs_plane=True)
            if not any(0 <= wave.start + short // 2 - other.start < length for other in planes)
        ]
    votes: list[list[Agreement]] = [[] for _ in samples]
    for wave in waves:
        for channel, vote in _votes(samples, wave, rate_hz, _SEARCH_WINDOWS * length).items():
            votes[channel].append(vote)
    return [_verdict(cast, cycle_s) for cast in votes]


def _waves(
    samples: np.ndarray, length: int, positions_km: np.ndarray | None, *, needs_plane: bool
) -> list[_Wave]:
    starts = _promising_windows(samples, length)
    return [wave for at in starts if (wave := _find_wave(samples, at, length, positions_km, needs_plane))]


def _promising_windows(samples: np.ndarray, length: int) -> list[int]:
    """Windows apart from each other, where the median channel is strongest."""
    block = max(length // 4, 1)
    count = samples.shape[1] // block
    if count < 4:
        return []
    blocks = samples[:, : count * block].reshape(len(samples), count, block)
    energy = np.nan_to_num(np.einsum("cbn,cbn->cb", blocks, blocks))
    score = np.convolve(np.sort(energy, axis=0)[len(samples) // 2], [1, 2, 2, 1], "valid")
    starts = []
    while len(starts) < _CANDIDATE_WINDOWS and score.max() > 0:
        best = int(score.argmax())
        starts.append(best * block)
        score[max(best - 3, 0) : best + 4] = 0
    return [start for start in starts if start + length <= samples.shape[1]]


def _find_wave(
    samples: np.ndarray, start: int, length: int, positions_km: np.ndarray | None, needs_plane: bool
) -> _Wave | None:
    window = samples[:, start : start + length].astype(np.float64)
    norms = np.linalg.norm(window, axis=1)
    live = np.flatnonzero(norms > 0)
    if len(live) < 3:
        return None
    size = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft((window[live] / norms[live, None]).astype(np.float32), size)
    # A few trial references are enough to find a sound one, and keep the cost linear in the channels.
    trials = sorted({round(quarter * (len(live) - 1) / 4) for quarter in range(5)})
    correlations = fft.irfft(spectra * spectra[trials, None].conj(), size)
    highs, lows = correlations.max(axis=2), -correlations.min(axis=2)
    best = int(np.argmax([median(row) for row in np.maximum(highs, lows).tolist()]))
    reference, highest, lowest = trials[best], highs[best], lows[best]
    correlation = np.hstack([correlations[best, :, -length:], correlations[best, :, :-length]])
    power = (np.abs(spectra) ** 2).sum(axis=0)
    chance = math.sqrt(power @ power / power.sum() ** 2 * size / (2 * length))
    least = _MIN_CORRELATION if needs_plane else min(max(_MIN_SIGMAS * chance, _MIN_CORRELATION), 0.9)
    alike = np.maximum(highest, lowest) >= least
    upright = highest >= lowest
    if np.count_nonzero(alike & ~upright) > np.count_nonzero(alike & upright):  # the reference is reversed
        correlation, upright = -correlation, ~upright
        upright[reference] = False
    core = alike & upright
    if np.count_nonzero(alike) < 3 or 2 * np.count_nonzero(core) <= len(live):
        return None
    period = size * float(power.sum()) / (np.arange(len(power)) @ power)
    members, lags = live[core], _peak_positions(correlation[core]) - length
    rings = median(np.abs(highest - lowest)[core].tolist()) < 3 * _SIGN_MARGIN
    if positions_km is not None and (plane := _fit_plane(positions_km, members, lags, period, len(live))):
        on_plane, predicted, tolerance = plane
        if not needs_plane or len(on_plane) >= _MIN_ON_PLANE:
            return _Wave(start, length, members[on_plane], lags[on_plane], rings, predicted, tolerance)
    return (
        None
        if needs_plane
        else _Wave(start, length, members, lags, rings, *np.full((2, len(samples)), np.nan))
    )


def _peak_positions(curves: np.ndarray) -> np.ndarray:
    """Where each row is highest, between samples by a parabola."""
    rows, at = np.arange(len(curves)), curves.argmax(axis=1).clip(1, curves.shape[1] - 2)
    before, peak, after = (curves[rows, at + step] for step in (-1, 0, 1))
    return at + np.clip(0.5 * (before - after) / np.minimum(before - 2 * peak + after, -1e-9), -1, 1)


def _fit_plane(
    positions_km: np.ndarray, members: np.ndarray, lags: np.ndarray, period: float, live: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Drop the worst member until a plane fits: the members on it, and every channel's lag and tolerance."""
    kept = np.flatnonzero(np.isfinite(positions_km[members, 0]))
    while len(kept) >= 4 and 2 * len(kept) > live:
        spreading, leverage = _plane_through(positions_km.tobytes(), tuple(members[kept].tolist()))
        predicted = spreading @ lags[kept]
        residuals = lags[kept] - predicted[members[kept]]
        studentised = np.abs(residuals) / np.sqrt(np.maximum(1 - leverage[members[kept]], 0.02))
        if studentised.max() < 0.6 * _MAX_RESIDUAL_PERIODS * period:
            scatter = np.sqrt(np.sum(residuals**2) / (len(kept) - 3))
            return (
                kept,
                predicted,
                np.maximum(_MAX_RESIDUAL_PERIODS * period, 4 * scatter * np.sqrt(1 + leverage)),
            )
        kept = np.delete(kept, studentised.argmax())
    return None


@lru_cache(maxsize=32)
def _plane_through(positions_km: bytes, members: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The matrix from the members' lags to all channels' lags on their plane, and each channel's leverage."""
    places_km = np.frombuffer(positions_km).reshape(-1, 2)
    design = np.column_stack([np.ones(len(places_km)), places_km])
    spreading = design @ np.linalg.pinv(design[list(members)])
    return spreading, np.sum(spreading**2, axis=1)


def _votes(samples: np.ndarray, wave: _Wave, rate_hz: float, reach: int) -> dict[int, Agreement]:
    """Correlate every channel with the beam of the core, less its own share of that beam."""
    shifts = np.rint(wave.lags - median(wave.lags.tolist())).astype(int)
    aligned = _cut(samples, wave.core, wave.start + shifts, wave.length)
    aligned /= np.maximum(np.linalg.norm(aligned, axis=1, keepdims=True), 1e-30)
    beam = aligned.sum(axis=0)
    others = beam - aligned
    fits = ((aligned * others).sum(axis=1) / np.maximum(np.linalg.norm(others, axis=1), 1e-30)).tolist()
    if (typical := median(fits)) < _MIN_CORRELATION:
        return {}
    is_placed = np.isfinite(wave.predicted).tolist()
    votes = {
        channel: Agreement("", fit, typical, is_timed=is_placed[channel], is_ringing=wave.is_ringing)
        for channel, fit in zip(wave.core.tolist(), fits, strict=True)
    }
    for channel, row in enumerate(samples):
        if channel not in votes and np.linalg.norm(row[wave.start : wave.start + wave.length]) > 0:
            vote = _outsider_vote(samples, channel, beam, typical, wave, rate_hz, reach)
            votes[channel] = replace(vote, is_ringing=wave.is_ringing)
    return votes


def _outsider_vote(
    samples: np.ndarray,
    channel: int,
    beam: np.ndarray,
    typical: float,
    wave: _Wave,
    rate_hz: float,
    reach: int,
) -> Agreement:
    is_placed = bool(np.isfinite(wave.predicted[channel]))
    expected = 0.0 if not is_placed else wave.predicted[channel] - median(wave.lags.tolist())
    first = np.array([wave.start + round(expected) - reach])
    curve = _sliding_correlation(_cut(samples, np.array([channel]), first, 2 * reach + wave.length)[0], beam)
    errors = np.arange(-reach, reach + 1) + round(expected) - expected
    nearby = np.abs(errors) <= reach / _SEARCH_WINDOWS / 2
    in_time = np.abs(errors) <= max(wave.tolerance[channel], 1) if is_placed else nearby
    upright, inverted = curve[in_time].max(), -curve[in_time].min()
    # A channel that fits where it should is sound, even if another cycle or phase fits a little better.
    if is_placed and upright > _FITTING_SHARE * typical:
        return Agreement("", upright, typical, is_timed=True)
    share, margin = (0.7, -_SIGN_MARGIN) if is_placed else (0.8, _SIGN_MARGIN)  # a free lag is less sure
    if inverted > max(share * typical, curve[nearby].max() + margin):
        return Agreement("reversed", -inverted, typical, is_timed=is_placed)
    # In a swarm the next event looks much the same, so look far only where nothing near resembles this one.
    is_absent = curve[nearby].max() < 0.7 * typical
    late = (curve if is_absent else np.where(nearby, curve, -1)).argmax()
    if curve[late] > max(0.8 * typical, upright + _SIGN_MARGIN):
        return Agreement("clock-offset", curve[late], typical, errors[late] / rate_hz, is_timed=is_placed)
    is_unlike = is_absent and max(upright, inverted) < 0.6 * typical
    return Agreement("incoherent" if is_unlike else "", upright, typical, is_timed=is_placed)


def _cut(samples: np.ndarray, channels: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """A part of each of these channels, with zeros for its gaps and beyond its ends."""
    parts = np.zeros((len(channels), length))
    for part, channel, start in zip(parts, channels.tolist(), starts.tolist(), strict=True):
        inside = samples[channel, max(start, 0) : max(start + length, 0)]
        part[max(-start, 0) :][: len(inside)] = inside
    parts[np.isnan(parts)] = 0
    return parts


def _sliding_correlation(long: np.ndarray, template: np.ndarray) -> np.ndarray:
    size = fft.next_fast_len(len(long), real=True)
    products = fft.irfft(fft.rfft(long, size) * fft.rfft(template, size).conj(), size)
    running = np.concatenate([[0], np.cumsum(long**2)])
    energy = np.maximum(running[len(template) :] - running[: -len(template)], 1e-12 * running[-1])
    return products[: len(energy)] / np.sqrt(energy * (template @ template))


def _verdict(votes: list[Agreement], cycle_s: float) -> Agreement:
    # Without a plane, a ringing wave fits at some lag whatever the channel's sign or clock.
    if timed := [vote for vote in votes if vote.is_timed]:
        votes = timed if len(timed) >= 2 else [vote for vote in votes if vote.is_timed or vote.problem]
    against = [vote for vote in votes if vote.problem]
    if 2 * len(against) < len(votes):
        informative = sum(not vote.problem and (vote.is_timed or not vote.is_ringing) for vote in votes)
        return _summary("", votes, len(votes) if informative > len(against) else 0)
    if not votes or len(against) < _MAJORITY * len(votes):
        return Agreement()
    # A clock is wrong by the same amount each time; a delay that changes is a chance fit.
    delayed = [vote for vote in against if vote.problem == "clock-offset"]
    alike = (
        [vote for vote in delayed if abs(vote.offset_s - other.offset_s) < cycle_s / 4] for other in delayed
    )
    steady = max(alike, key=len, default=[])
    inverted = [vote for vote in against if vote.problem == "reversed"]
    # One window is enough for a sign, if the others correlate well. A delay may belong to that one wave.
    is_plain = len(inverted) == len(votes) == 1 and inverted[0].others_correlation > 0.9
    if is_plain or len(inverted) >= max(len(against) / 2, len(steady), 2):
        return _summary("reversed", inverted, len(votes))
    if len(steady) >= max(len(against) / 2, 2):
        return _summary("clock-offset", steady, len(votes))
    unlike = [vote for vote in against if vote.problem == "incoherent" or abs(vote.offset_s) > 10 * cycle_s]
    if len(unlike) >= max(_MAJORITY * len(votes), 2) or len(against) >= 4:
        return _summary(
            "incoherent", [vote for vote in against if vote.problem == "incoherent"] or against, len(votes)
        )
    return Agreement()


def _summary(problem: str, backing: list[Agreement], windows: int) -> Agreement:
    offset_s = median(vote.offset_s for vote in backing) if problem == "clock-offset" else np.nan
    own, others = median(v.correlation for v in backing), median(v.others_correlation for v in backing)
    return Agreement(problem, float(own), float(others), float(offset_s), windows)
