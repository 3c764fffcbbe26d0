"""From counts to ground velocity, for amplitudes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from obspy import Inventory, Trace
from scipy import fft

from antena.core.epochs import channel_timeline, epoch_at
from antena.core.errors import InputError, warn
from antena.core.inventory import evaluate_response, find_response, listed_channels
from antena.core.recording import cut_at
from antena.core.values import Band

_METRES = {"M/S": 1.0, "M/SEC": 1.0, "CM/S": 1e-2, "MM/S": 1e-3, "UM/S": 1e-6, "NM/S": 1e-9}
_FILTER_CYCLES = 32  # of the bottom of the band
_UNDATED_S = 2.0  # epochs are often dated to the second, and end at 23:59:59


def without_velocity(ids: Sequence[str], band: Band | None, responses: Inventory) -> list[str]:
    """The channels that have no listed response, or none that gives ground velocity in this band."""

    def gives_velocity(channel: Any) -> bool:
        sensitivity = channel.response and channel.response.instrument_sensitivity
        if not (sensitivity and sensitivity.value):
            return False
        unit = str(sensitivity.input_units).upper()
        return unit in _METRES or (bool(band and channel.response.response_stages) and _is_motion(unit))

    return [
        i for i in ids if not any(gives_velocity(channel) for _, channel in listed_channels(responses, i))
    ]


def in_epochs(traces: Sequence[Trace], responses: Inventory) -> list[Trace]:
    """One channel's traces, cut where its response changes, and without the times that have none."""
    timeline = channel_timeline(traces[0].id, responses, ()) if traces else []
    if not any(epoch.gain for epoch in timeline):
        return list(traces)  # then `to_velocity` names the cause
    edges_ns, kept = [ns for epoch in timeline for ns in (epoch.start_ns, epoch.end_ns)], []
    for part in (part for trace in traces for part in cut_at(trace, edges_ns)):
        if (epoch := epoch_at(timeline, _middle_ns(part))) and epoch.gain:
            kept.append(part)
        elif len(part) * part.stats.delta > _UNDATED_S:
            warn(f"{part.id} has no listed response for a part of the time, which is left out")
    return kept


def to_velocity(
    samples: np.ndarray, trace: Trace, band: Band | None, responses: Inventory | float
) -> np.ndarray:
    """A trace's ``samples``, raw or already band-passed, in m/s.

    Raw samples are divided by the overall sensitivity. In a band the whole amplitude response is removed,
    since a geophone's falls steeply below its natural frequency.
    """
    if isinstance(responses, int | float):
        return samples / responses
    response = find_response(responses, trace.id, _middle_ns(trace))
    sensitivity = response.instrument_sensitivity
    unit = str(sensitivity.input_units).upper()
    if band is None or not response.response_stages:
        if unit not in _METRES:
            raise InputError(
                f"{trace.id} measures {unit}: its ground velocity needs a band and a full response"
            )
        return samples * (_METRES[unit] / abs(sensitivity.value))
    if not _is_motion(unit):
        raise InputError(f"{trace.id} measures {unit}, which is not ground motion")
    return _without_response(samples, trace.stats.sampling_rate, band, response)


def _without_response(samples: np.ndarray, rate_hz: float, band: Band, response: Any) -> np.ndarray:
    """By a zero-phase filter, applied in blocks: that is several times faster than one long transform."""
    from scipy.signal import oaconvolve

    # Held level an octave outside the band, where dividing would only raise noise.
    knots_hz = np.geomspace(band.low_hz / 2, min(2 * band.high_hz, max(0.4 * rate_hz, band.high_hz)), 100)
    gain = np.abs(evaluate_response(response, knots_hz))
    size = 2 * math.ceil(_FILTER_CYCLES / 2 * rate_hz / band.low_hz) + 1
    # The filter's own gain is near 1, so that float32 holds it in any unit.
    inverse = gain.max() / np.interp(fft.rfftfreq(size, 1 / rate_hz), knots_hz, gain)
    taps, is_missing = fft.fftshift(fft.irfft(inverse, size)).astype(np.float32), np.isnan(samples)
    held = np.where(is_missing, 0, samples) if is_missing.any() else samples
    velocity = oaconvolve(held, taps, "same") / float(gain.max())
    velocity[is_missing] = np.nan
    return velocity


def _middle_ns(trace: Trace) -> int:
    return (trace.stats.starttime.ns + trace.stats.endtime.ns) // 2


def _is_motion(unit: str) -> bool:
    return "M/S" in unit or unit.endswith("M")
