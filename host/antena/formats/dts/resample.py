"""Band-limited interpolation between the samples of a clock that is a few ppm off."""

from functools import cache

import numpy as np

from antena.core.kernels import compiled

REACH = 16  # input samples on each side

_PHASES = 1024
_KAISER_BETA = 10.0  # errors stay 90 dB down to 80 % of the Nyquist frequency


def interpolate(counts: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """[channel, sample] counts at fractional positions, to the nearest count.

    Within `REACH` samples of either end the wave is continued by reflection through its last point.
    """
    margin = REACH + 1
    padded = np.pad(counts.astype(np.float64), ((0, 0), (margin, margin)), "reflect", reflect_type="odd")
    result = np.empty((len(counts), len(positions)), np.int32)
    _interpolate(padded, np.clip(positions, -1, counts.shape[1]), _weights(), result)
    return result


@cache
def _weights() -> np.ndarray:
    """A Kaiser-windowed sinc, as [fraction of a sample, tap]."""
    distance = np.arange(1 - REACH, REACH + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    weights = np.sinc(distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / REACH) ** 2))
    return weights / weights.sum(axis=1, keepdims=True)


@compiled(fastmath=True)
def _interpolate(padded: np.ndarray, positions: np.ndarray, table: np.ndarray, result: np.ndarray) -> None:
    weights = np.empty(2 * REACH)
    for output in range(len(positions)):
        whole = np.floor(positions[output])
        phase = (positions[output] - whole) * _PHASES
        row = min(int(phase), _PHASES - 1)
        for tap in range(2 * REACH):
            weights[tap] = table[row, tap] + (phase - row) * (table[row + 1, tap] - table[row, tap])
        first = np.uint64(whole + 2)  # unsigned, which spares the test for a negative index
        for channel in range(len(padded)):
            total = 0.0
            for tap in range(2 * REACH):
                total += weights[tap] * padded[channel, first + np.uint64(tap)]
            result[channel, output] = np.rint(total)
