"""What the waveforms say of an event: when it begins, how fast it rises, and its spectrum."""

import math
from collections import defaultdict
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from antena.core.time import NS_PER_S, seconds_to_ns
from antena.monitor.events.beams import FINE, Beamformer
from antena.monitor.events.phases import Phase

SPECTRAL_COLUMNS = ("dominant_hz", "highest_hz", "bandwidth_octaves", "onset_hz", "frequency_index")
_INDEX_HZ = (1.0, 5.0, 15.0)  # the edges of its two bands
_LEAST_INDEX_HZ, _FAINTEST_INDEX = 8.0, 0.01  # the least top of the high band; the least ratio

# Tuned on simulations.
_SEGMENT_CYCLES = 3.0  # of the lowest frequency analysed
_MAX_SEGMENTS = 30
_NOISE_SEGMENTS = 6
_EXCESS_OVER_NOISE, _ABOVE_NOISE, _OPENING_ABOVE_NOISE = 1.7, 4.0, 6.0  # ratios of power
_FAINTEST_SUSTAINED, _FAINTEST_TRANSIENT = 0.01, 1e-4  # of the peak's power, for the highest frequency
_SPECTRAL_GAP_SHARE = 0.4  # of the frequency: power beyond a wider gap is not the event's
_USABLE_RATE_SHARE = 0.45  # below the digitiser's anti-alias filter
_BANDWIDTH_SHARES = [0.15, 0.85]  # of the energy, below each edge
_RISE_SHARE, _RINGING_SHARE = 0.6, 0.1  # of the envelope's peak


def pick_onset(former: Beamformer, phase: Phase, start_ns: int) -> tuple[int, float]:
    """The onset on a phase's beam, by Maeda's (1985) AIC, and the seconds from there to near its peak.

    A window sees a strong wave well before its centre does, so the windows alone would be early.
    """
    window_ns, rate_hz = phase.track.window_ns, FINE * former.shape.rate_hz
    first_ns = start_ns - 4 * window_ns
    last_ns = min(phase.end_ns, start_ns + 12 * window_ns) + window_ns // 2
    count = round((last_ns - first_ns) * rate_hz / NS_PER_S)
    beam = former.beam(phase.mean.vector, first_ns, count, stride=1).astype(float)
    length = max(round(phase.track.window_s * rate_hz / 2), 2)
    envelope = np.sqrt(np.maximum(ndimage.uniform_filter1d(beam**2, length), 0))
    earliest = 2 * round(phase.track.window_s * rate_hz)
    risen = earliest + int(np.argmax(envelope[earliest:] >= _RISE_SHARE * envelope[earliest:].max()))
    # The zero-phase filter rings ahead of a strong onset; a floor under the variances hides that.
    power = beam[: risen + length] ** 2 + (_RINGING_SHARE * envelope[earliest:].max()) ** 2 + 1e-300
    split, total = np.arange(earliest, len(power)), np.cumsum(power)
    rest = len(power) - split
    criterion = split * np.log(total[split - 1] / split) + rest * np.log(
        (total[-1] - total[split - 1]) / rest
    )
    onset = int(split[criterion.argmin()])
    return first_ns + seconds_to_ns(onset / rate_hz), max(risen - onset, 0) / rate_hz


def spectral_features(
    former: Beamformer,
    start_ns: int,
    end_ns: int,
    is_sustained: bool,
    is_coherent: bool,
    vector: complex | None = None,
) -> dict[str, float]:
    """From the unfiltered channels: the median of their spectra, less that of the noise just before.

    NaN where the median channel shows nothing above its noise. Sustained waves have no noise to subtract;
    incoherent ones must stand well above it, or a knock on one geophone would pass. With a slowness
    ``vector`` it is the spectrum of that beam, for a wave that shares its time with another.
    """
    array, band = former.array, former.shape.band
    segment_s = _SEGMENT_CYCLES / band.low_hz
    half_ns = seconds_to_ns(segment_s / 2)
    count = int(np.clip((end_ns - start_ns) // half_ns, 1, _MAX_SEGMENTS))
    if is_sustained:
        start_ns = (start_ns + end_ns - count * half_ns) // 2
    # The event's first segment is centred just after its onset, and the last of the noise ends before it.
    before = _NOISE_SEGMENTS + 2
    spectra, held = _spectra(
        former, start_ns - half_ns * 3 // 4 - before * half_ns, segment_s, before + count, vector
    )
    frequency_hz = np.arange(spectra.shape[2]) / (2 * segment_s)
    first, end = (
        frequency_hz.searchsorted(band.low_hz / 2),
        frequency_hz.searchsorted(_USABLE_RATE_SHARE * array.rate_hz, "right"),
    )
    frequency_hz, spectra = frequency_hz[first:end], spectra[:, :, first:end]

    def typical(first: int, end: int | None = None) -> np.ndarray:
        return _typical(spectra[:, first:end], held[:, first:end])

    noise = np.zeros(len(frequency_hz)) if is_sustained else typical(0, _NOISE_SEGMENTS)
    whole, opening = typical(before), typical(before, before + 1)
    excess = _excess(whole, noise, _EXCESS_OVER_NOISE)
    if not np.any(excess > (0 if is_coherent else (_ABOVE_NOISE - 1) * noise)):
        return dict.fromkeys(SPECTRAL_COLUMNS, math.nan)
    dominant = int(excess.argmax())
    # Whether an event rings is judged after its opening, which in a hybrid is broad.
    later = _excess(typical(before + 2), noise, _EXCESS_OVER_NOISE) if count > 4 else excess
    low_hz, high_hz = _quantiles_hz(frequency_hz, later if later.any() else excess, _BANDWIDTH_SHARES)
    # The high frequencies of an earthquake last only a moment, so they are looked for in its opening too.
    is_seen = (whole > _ABOVE_NOISE * noise) | (opening > _OPENING_ABOVE_NOISE * noise)
    faintest = _FAINTEST_SUSTAINED if is_sustained else _FAINTEST_TRANSIENT
    is_seen &= np.maximum(whole, opening) > faintest * excess.max()
    is_seen[dominant] = True
    seen = dominant + np.flatnonzero(is_seen[dominant:])
    gaps = np.flatnonzero(np.diff(seen) > np.maximum(_SPECTRAL_GAP_SHARE * seen[:-1], 4))
    highest = seen[gaps[0] if len(gaps) else -1]
    first_excess = _excess(opening, noise, _ABOVE_NOISE)
    has_onset = first_excess.any() and not is_sustained
    onset_hz = _quantiles_hz(frequency_hz, first_excess, [0.5])[0] if has_onset else math.nan
    values = frequency_hz[dominant], frequency_hz[highest], math.log2(high_hz / low_hz), onset_hz
    index = _frequency_index(frequency_hz, _excess(whole, noise, 1))
    return dict(zip(SPECTRAL_COLUMNS, map(float, (*values, index)), strict=True))


def _frequency_index(frequency_hz: np.ndarray, power: np.ndarray) -> float:
    """Buurman and West's (2010), with wider bands. NaN where the spectrum does not span them."""
    bottom_hz, middle_hz, top_hz = _INDEX_HZ
    if frequency_hz[0] > 2 * bottom_hz or frequency_hz[-1] < _LEAST_INDEX_HZ:
        return math.nan
    low, high = (
        np.sqrt(power[(first_hz <= frequency_hz) & (frequency_hz < last_hz)]).mean()
        for first_hz, last_hz in ((bottom_hz, middle_hz), (middle_hz, top_hz))
    )
    floor = _FAINTEST_INDEX * max(low, high)
    return math.log10(max(high, floor) / max(low, floor)) if floor else math.nan


def _spectra(
    former: Beamformer, start_ns: int, segment_s: float, count: int, vector: complex | None
) -> tuple[np.ndarray, np.ndarray]:
    """Power by [element, half-overlapping segment, frequency], and which segments have data; others are 0."""
    array = former.array
    starts_ns = start_ns + np.arange(count) * seconds_to_ns(segment_s / 2)
    signs = array.polarities(starts_ns[count // 2 :][:1])[:, 0]
    spectra = np.zeros((len(array.ids), count, int(array.rate_hz * segment_s)), np.complex64)
    held = np.zeros(spectra.shape[:2], bool)
    delays_s = (
        np.zeros(len(array.ids)) if vector is None else array.geometry.delays_s(vector.real, vector.imag)
    )
    by_length: dict[int, list[tuple[int, np.ndarray, np.ndarray]]] = defaultdict(list)
    for trace in former.raw(start_ns - NS_PER_S, int(starts_ns[-1]) + seconds_to_ns(segment_s + 1)):
        row, rate_hz = array.ids.index(trace.id), trace.stats.sampling_rate
        length = round(segment_s * rate_hz)
        firsts = np.rint(
            ((starts_ns - trace.stats.starttime.ns) / NS_PER_S + delays_s[row]) * rate_hz
        ).astype(int)
        whole = ((firsts >= 0) & (firsts + length <= len(trace.data))).nonzero()[0]
        if signs[row] and len(whole):
            by_length[length].append((row, whole, trace.data.take(firsts[whole, None] + np.arange(length))))
    for length, parts in by_length.items():
        rows, columns, segments = zip(*parts, strict=True)
        samples = np.concatenate(segments, dtype=float)
        offsets = samples.mean(axis=1, keepdims=True)
        padded = np.zeros((len(samples), 2 * length), np.float32)
        np.multiply(samples - offsets, _taper(length), out=padded[:, :length])
        at = np.repeat(rows, list(map(len, columns))), np.concatenate(columns)
        spectra[at], held[at] = fft.rfft(padded)[:, : spectra.shape[2]], np.isfinite(offsets[:, 0])
    spectra[~held] = 0
    if vector is not None:
        counts = held.sum(axis=0, keepdims=True)
        spectra = (spectra * signs[:, None, None]).sum(axis=0, keepdims=True) / np.maximum(counts, 1)[
            ..., None
        ]
        held = np.ones(counts.shape, bool)
    return np.square(np.abs(spectra), dtype=float), held


@lru_cache(maxsize=8)
def _taper(length: int) -> np.ndarray:
    return np.hanning(length) / length


def _typical(spectra: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The median channel's mean spectrum, lightly smoothed; zero where no channel has data."""
    counts = held.sum(axis=1)
    if not (present := counts > 0).any():
        return np.zeros(spectra.shape[2])
    means = ndimage.uniform_filter1d(spectra.sum(axis=1)[present] / counts[present, None], 3, axis=1)
    return np.sort(means, axis=0)[(len(means) - 1) // 2]


def _excess(power: np.ndarray, noise: np.ndarray, least_ratio: float) -> np.ndarray:
    return np.where(power > least_ratio * noise, power - noise, 0)


def _quantiles_hz(frequency_hz: np.ndarray, power: np.ndarray, shares: list[float]) -> np.ndarray:
    return frequency_hz[np.searchsorted(np.cumsum(power), np.multiply(shares, power.sum()))]
