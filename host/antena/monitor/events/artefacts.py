"""What passes for a wave from somewhere and is not: a grating lobe, an alias of a slow wave, a spike."""

import math

import numpy as np
from scipy import fft

from antena.array.elements import MIN_ELEMENTS
from antena.array.geometry import to_polar
from antena.core.time import NS_PER_S, seconds_to_ns
from antena.monitor.events.beams import Beamformer
from antena.monitor.events.phases import Phase
from antena.monitor.means import MeanSlowness

_LONGEST_WINDOWS = 5  # of a phase, that are looked at
_LOBE_WINDOWS, _LOBE_RESOLUTIONS = 15, 4  # how far to look for the true wave; how far from it a lobe is
_SIDE_LOBE_RESPONSE, _GRATING_RESPONSE = 0.25, 0.6
_FAINT_SIGMAS = 8.0
_LOBE_SHARE = 0.6  # of a faint phase's power, that the true wave's beam holds at least
_WIDEST_S_KM, _MOST_NODES, _NODE_CYCLES = 7.0, 161, 0.17
_USED_POWER = 0.9  # the weakest frequencies add cost and little else
_BETTER, _ON_EDGE = 1.2, 0.9  # times the best power inside the search; of the search's limit
_LEAK_ALLOWANCE = 1.6
_SPIKE_SHARE, _SPIKE_CHANNELS, _SPIKE_SAMPLES = 0.6, 0.6, 5


class _Stretch:
    """The elements' spectra around one phase."""

    def __init__(self, former: Beamformer, start_ns: int, end_ns: int) -> None:
        shape, geometry = former.shape, former.array.geometry
        count = fft.next_fast_len(math.ceil((end_ns - start_ns) * shape.rate_hz / NS_PER_S), real=True)
        samples = former.aligned(0j, start_ns, count)
        live = samples.any(axis=1)
        spectra = fft.rfft(samples[live] / np.abs(samples[live]).max(axis=1, keepdims=True))
        spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)
        power = np.sum(np.abs(spectra) ** 2, axis=0)
        order = np.argsort(-power, kind="stable")
        used = order[: np.searchsorted(np.cumsum(power[order]), _USED_POWER * power.sum()) + 1]
        self.elements, self.places_km = int(live.sum()), (geometry.east_km + 1j * geometry.north_km)[live]
        self.frequency_hz, self._weights = (
            used * shape.rate_hz / count,
            power[used] / (power[used].sum() or 1),
        )
        self._spectra = spectra[:, used].T / math.sqrt(power[used].sum() * self.elements or 1)

    def _turns(self, delays_s: np.ndarray) -> np.ndarray:
        angles = np.multiply.outer(2 * np.pi * self.frequency_hz, delays_s).astype(np.float32)
        return np.cos(angles) + 1j * np.sin(angles)

    def plane(self, east_s_km: np.ndarray, north_s_km: np.ndarray) -> np.ndarray:
        """[east, north]: the share of the power that each beam holds."""
        east = self._turns(np.outer(east_s_km, self.places_km.real)) * self._spectra[:, None]
        north = self._turns(np.outer(self.places_km.imag, north_s_km))
        power = np.zeros((len(east_s_km), 2 * len(north_s_km)), np.float32)
        for left, right in zip(east.astype(np.complex64), north, strict=True):
            power += np.square((left @ right).view(np.float32))
        return power[:, ::2] + power[:, 1::2]

    def share(self, vector: complex) -> float:
        return float(self.plane(np.array([vector.real]), np.array([vector.imag]))[0, 0])

    def response(self, apart: complex) -> float:
        """The share of a wave's power that a beam this far from it holds, at these frequencies."""
        turns = self._turns((self.places_km * apart.conjugate()).real)
        return float(self._weights @ np.abs(turns.mean(axis=1)) ** 2)


def is_lobe(former: Beamformer, phase: Phase, recent: list[complex]) -> bool:
    """Whether a phase is a recent wave, or the clearest one around it, seen through a grating lobe."""
    track, vector, reach_ns = phase.track, phase.mean.vector, _LOBE_WINDOWS * phase.track.window_ns
    others = list(recent)
    for span_ns in ((phase.start_ns - reach_ns, phase.start_ns), (phase.end_ns, phase.end_ns + reach_ns)):
        if len(coherence := track.coherence[rows := track.between(*span_ns)]) and coherence.max() > 3:
            others.append(track.windows.vector[rows][coherence.argmax()])
    others = [other for other in others if abs(other - vector) > _LOBE_RESOLUTIONS * track.resolution_s_km]
    if not others or (stretch := _around(former, phase, 0)).elements < MIN_ELEMENTS:
        return False
    own = stretch.share(vector)
    # A clear wave that rings has lobes of its own, which must not be taken for the true wave.
    least = own * (_LOBE_SHARE if phase.coherence < _FAINT_SIGMAS else _BETTER)

    def explains(other: complex) -> bool:
        if (response := stretch.response(vector - other)) < _SIDE_LOBE_RESPONSE:
            return False
        if min(stretch.response((vector - other) * part) for part in (0.25, 0.5, 0.75)) > response / 2:
            return False  # the flank of the main lobe
        share = stretch.share(other)
        return share >= least and (
            response >= _GRATING_RESPONSE or own <= response * share + 1 / stretch.elements
        )

    return any(map(explains, others))


def slower_wave(former: Beamformer, phase: Phase, limit_s_km: float) -> MeanSlowness | None:
    """The wave beyond the limit of the search that this phase is an alias of, if there is one."""
    geometry, vector = former.array.geometry, phase.mean.vector
    spacing_s_km = _NODE_CYCLES / (phase.track.band.high_hz * geometry.spread_km[1])
    widest_s_km = min(max(_WIDEST_S_KM, 1.5 * limit_s_km), spacing_s_km * (_MOST_NODES // 2))
    is_on_edge = max(abs(vector.real), abs(vector.imag)) >= _ON_EDGE * limit_s_km
    better = 1.0 if is_on_edge else _BETTER
    if widest_s_km <= limit_s_km or better * phase.mean.correlation >= 1:
        return None
    stretch = _around(former, phase, seconds_to_ns(widest_s_km * geometry.aperture_km / 2))
    if stretch.elements <= MIN_ELEMENTS:  # three fit an alias as well as the wave
        return None
    spacing_s_km = _NODE_CYCLES / (stretch.frequency_hz.max() * geometry.spread_km[1] + 1e-9)
    nodes = int(np.clip(2 * widest_s_km / spacing_s_km, 21, _MOST_NODES))
    axis, spacing_s_km = np.linspace(-widest_s_km, widest_s_km, nodes, retstep=True)
    plane, inside = stretch.plane(axis, axis), np.abs(axis) <= limit_s_km
    east, north = np.unravel_index(plane.argmax(), plane.shape)
    if (inside[east] and inside[north]) or plane.max() < better * plane[np.ix_(inside, inside)].max():
        return None
    near = np.linspace(-spacing_s_km, spacing_s_km, 21)
    fine = stretch.plane(axis[east] + near, axis[north] + near)
    offsets = np.unravel_index(fine.argmax(), fine.shape)
    slow, share = complex(axis[east] + near[offsets[0]], axis[north] + near[offsets[1]]), float(fine.max())
    chance = 1 / stretch.elements
    leak = stretch.response(vector - slow) * share + chance * (1 - share)
    if share < 0.4 + chance or (stretch.share(vector) > _LEAK_ALLOWANCE * leak and phase.coherence):
        return None
    back_azimuth_deg, slowness_s_km = map(float, to_polar(slow.real, slow.imag))
    error_s_km = phase.track.resolution_s_km
    error_deg = math.degrees(math.atan2(error_s_km, slowness_s_km))
    return MeanSlowness(back_azimuth_deg, error_deg, slowness_s_km, error_s_km, share, phase.mean.windows)


def is_spike(former: Beamformer, start_ns: int, end_ns: int) -> bool:
    """Whether most channels jump at the same instant, with no wave before or after it."""
    peaks_ns, channels = [], set()
    for trace in former.raw(start_ns, end_ns):
        rate_hz, begin_ns = trace.stats.sampling_rate, trace.stats.starttime.ns
        first, last = (max(round((at_ns - begin_ns) * rate_hz / NS_PER_S), 0) for at_ns in (start_ns, end_ns))
        steps = np.diff(trace.data[first:last].astype(float)) ** 2
        count = max(_SPIKE_SAMPLES, round(rate_hz / former.shape.band.high_hz / 2))
        if len(steps) > 4 * count:
            channels.add(trace.id)
            # The median square of Gaussian noise is 0.455 of its mean.
            ordered = np.sort(steps)
            middle, highest = (
                (ordered[(len(steps) - 1) // 2] + ordered[len(steps) // 2]) / 2,
                ordered[-count:],
            )
            excess = steps.sum() - len(steps) * middle / 0.455
            if highest.sum() >= _SPIKE_SHARE * excess and highest[-1] > 50 * middle:
                peaks_ns.append(
                    begin_ns + (first + int(np.argmax(steps > highest[-1] / 4))) * NS_PER_S / rate_hz
                )
    if len(peaks_ns) < max(_SPIKE_CHANNELS * len(channels), MIN_ELEMENTS):
        return False
    together = np.abs(np.subtract(peaks_ns, np.median(peaks_ns))) <= 1.01 * NS_PER_S / former.array.rate_hz
    return bool(together.sum() >= max(_SPIKE_CHANNELS * len(channels), 0.8 * len(together)))


def _around(former: Beamformer, phase: Phase, margin_ns: int) -> _Stretch:
    """The start of a short phase, or the middle of a long one."""
    window_ns, longest_ns = phase.track.window_ns, _LONGEST_WINDOWS * phase.track.window_ns
    is_sustained = math.isinf(phase.coherence)
    start_ns = int(phase.track.windows.time_ns[phase.rows[len(phase.rows) // 2 * is_sustained]])
    end_ns = start_ns + 4 * longest_ns if is_sustained else min(phase.end_ns, start_ns + longest_ns)
    margin_ns += window_ns // 2
    return _Stretch(former, start_ns - margin_ns, end_ns + margin_ns)
