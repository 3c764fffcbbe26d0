"""Peers for the slowness search, in speed and accuracy. Each gives its vectors as [window, east or north]."""

from itertools import combinations

import numpy as np
from obspy.core.util import AttribDict
from obspy.signal.array_analysis import array_processing
from scipy import fft

from antena.array.geometry import to_vector

LIMIT_S_KM, STEP_FRACTION = 3.0, 0.125


def matrix_product(stream, geometry, band, window_s, spacing_s_km):
    """Cross-spectra times a table of phases, with a parabola through the peak. It gives no errors."""
    rate_hz = stream[0].stats.sampling_rate
    samples, length = np.array([trace.data for trace in stream], np.float32), round(window_s * rate_hz)
    starts = np.arange(0, samples.shape[1] - length, length * STEP_FRACTION).astype(int)
    frequencies_hz = fft.rfftfreq(length, 1 / rate_hz)
    bins = np.flatnonzero((band[0] <= frequencies_hz) & (frequencies_hz <= band[1]))
    first, second = np.array(list(combinations(range(len(samples)), 2))).T
    axis = np.arange(-LIMIT_S_KM, LIMIT_S_KM + 1e-6, spacing_s_km)
    delays_s = geometry.delays_s(*(grid.ravel() for grid in np.meshgrid(axis, axis, indexing="ij")))
    turns = (delays_s[:, first] - delays_s[:, second])[..., None] * frequencies_hz[bins]
    phases = np.exp(-2j * np.pi * turns).astype(np.complex64).reshape(len(turns), -1).view(np.float32)
    windows, vectors = np.lib.stride_tricks.sliding_window_view(samples, length, axis=1), []
    for batch in np.array_split(starts, len(starts) // 512 + 1):
        spectra = np.asarray(fft.rfft(windows[:, batch]))[..., bins].transpose(1, 0, 2)
        crossed = np.ascontiguousarray(spectra[:, first] * spectra[:, second].conj()).reshape(len(batch), -1)
        power = crossed.view(np.float32) @ phases.T
        peak = np.clip(np.divmod(power.argmax(axis=1), len(axis)), 1, len(axis) - 2)
        node, shifts = peak[0] * len(axis) + peak[1], []
        for stride in (len(axis), 1):
            before, top, after = (power[np.arange(len(batch)), node + k * stride] for k in (-1, 0, 1))
            shifts.append(np.clip((after - before) / (4 * top - 2 * before - 2 * after + 1e-30), -1, 1))
        vectors.append((axis[peak] + spacing_s_km * np.array(shifts)).T)
    return np.vstack(vectors)


def obspy_fk(stream, geometry, band, window_s):
    """ObsPy's ``array_processing`` on a grid of 0.1 s/km."""
    stream = stream.copy()
    for trace, east, north in zip(stream, geometry.east_km, geometry.north_km, strict=True):
        trace.stats.coordinates = AttribDict(x=east, y=north, elevation=0.0)
    grid = (-LIMIT_S_KM, LIMIT_S_KM, -LIMIT_S_KM, LIMIT_S_KM, 0.1)
    span = stream[0].stats.starttime, stream[0].stats.endtime
    rows = array_processing(
        stream, window_s, STEP_FRACTION, *grid, -1e9, -1e9, *band, *span, 0, coordsys="xy"
    )
    return np.column_stack(to_vector(rows[:, 3], rows[:, 4]))
