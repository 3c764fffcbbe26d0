"""Which samples are ground motion: not a filled gap, a marker for a missing sample, or a stuck channel."""

from collections.abc import Iterable, Iterator

import numpy as np
from obspy import Trace

from antena.core.kernels import inlined, kernel
from antena.core.recording import part_of

_SHORTEST_FLAT_SAMPLES = 16
_BLOCK = 128
# From here up a float is a marker for a missing sample (NumPy's is 1e20), and would drown all the others.
_LARGEST_SAMPLE = 1e19
_INT32_END = 2**31  # wave servers mark a missing sample with either end of the 32-bit range
_LEAP_COUNTS = 100  # a few zeros pass for a filled gap only on an offset of more than this
_NEIGHBOURS = 8


def live_stretches(samples: np.ndarray, flat_length: int) -> Iterator[tuple[int, int]]:
    """The first and one past the last sample of each. ``flat_length`` equal samples are a stuck channel."""
    samples = np.ascontiguousarray(samples, np.int32 if samples.dtype == np.int32 else np.float64)
    flat_length = max(flat_length, _SHORTEST_FLAT_SAMPLES)
    resume = 0
    while resume < len(samples):
        begin, end, resume = _next_live_stretch(samples, resume, flat_length)
        if begin < end:
            yield begin, end


def live_parts(trace: Trace, flat_s: float = 1.0) -> list[Trace]:
    """A trace without its dead samples, as if they were gaps."""
    stretches = live_stretches(trace.data, round(flat_s * trace.stats.sampling_rate))
    return [part_of(trace, *stretch) for stretch in stretches]


def without_fill(traces: Iterable[Trace]) -> list[Trace]:
    """Without zeros and markers, which would pass for clipping. Other flat stretches may be just that."""
    return [part for trace in traces for part in live_parts(trace, len(trace) * trace.stats.delta + 1)]


def with_dead_as_nan(trace: Trace, flat_s: float = 1.0) -> np.ndarray:
    """A trace's samples as floats, for arithmetic after which the dead ones could not be recognised."""
    samples, result = trace.data.astype(np.float64), np.full(len(trace), np.nan)
    for begin, end in live_stretches(samples, round(flat_s * trace.stats.sampling_rate)):
        result[begin:end] = samples[begin:end]
    return result


@inlined
def _is_marker(sample: float) -> bool:
    size = abs(np.float64(sample))
    return (not size < _LARGEST_SAMPLE) | (size == _INT32_END) | (size == _INT32_END - 1)


@kernel
def _next_live_stretch(samples: np.ndarray, begin: int, flat_length: int) -> tuple[int, int, int]:
    """From ``begin``: where live samples start and stop, and where to look for the next ones."""
    count = len(samples)
    while begin < count and _is_marker(samples[begin]):
        begin += 1
    at = checked = begin
    while at < count:
        if at >= checked:
            while at + _BLOCK + 3 < count and _is_plain(samples[at : at + _BLOCK + 3]):
                at += _BLOCK
            checked = at + _BLOCK
        if _is_marker(samples[at]):
            return begin, at, at
        end = at + 1
        while end < count and samples[end] == samples[at]:
            end += 1
        if end - at > 3 and _is_dead(samples, at, end, flat_length):
            return begin, at, end
        if samples[at] == 0 and _is_off_the_offset(samples, at, end):
            return begin, at, end
        at = end
    return begin, count, count


@inlined
def _is_plain(samples: np.ndarray) -> bool:
    """Nothing as large as a marker, no leap from zero, and no four equal samples.

    With no branch, this loop is vectorised.
    """
    has_doubt = False
    for n in range(_BLOCK):
        first, third, fourth = samples[n], samples[n + 2], samples[n + 3]
        is_flat = (first == samples[n + 1]) & (first == third) & (first == fourth)
        is_usual = (first > -_INT32_END + 1) & (first < _INT32_END - 1)
        # Noise leaps from zero too, but often changes sign after it.
        leaps = ((fourth > _LEAP_COUNTS) & (third >= 0)) | ((fourth < -_LEAP_COUNTS) & (third <= 0))
        has_doubt |= is_flat | (not is_usual) | ((first == 0) & leaps)
    return not has_doubt


@kernel
def _is_off_the_offset(samples: np.ndarray, start: int, end: int) -> bool:
    """Whether these zeros lie far outside a signal that rests on an offset."""
    low, high = np.inf, -np.inf
    for n in range(max(start - _NEIGHBOURS, 0), min(end + _NEIGHBOURS, len(samples))):
        if samples[n] != 0:
            low, high = min(low, np.float64(samples[n])), max(high, np.float64(samples[n]))
    return low < high and max(low, -high) > max(5 * (high - low), _LEAP_COUNTS)


@kernel
def _is_dead(samples: np.ndarray, start: int, end: int, flat_length: int) -> bool:
    """Whether a run of equal samples is a stuck channel or a gap that someone filled with zeros."""
    if end - start >= flat_length:
        return not (
            _fades_out(samples, start, -1, flat_length) or _fades_out(samples, end - 1, 1, flat_length)
        )
    if samples[start] != 0 or start == 0 or end == len(samples):
        return False
    # A quiet channel in whole counts rests on zero too, but does not leap there.
    before, after = np.float64(samples[start - 1]), np.float64(samples[end])
    return bool(before != np.floor(before) or min(abs(before), abs(after)) > 4)


@kernel
def _fades_out(samples: np.ndarray, edge: int, direction: int, length: int) -> bool:
    """True beside the silence of a noise-free synthetic pulse, which is no fault."""
    near = far = 0.0
    for distance in range(1, 4 * length):
        if 0 <= edge + direction * distance < len(samples):
            far = max(far, abs(samples[edge + direction * distance] - samples[edge]))
            near = far if distance <= 3 else near
    return near < 0.003 * far
