"""The scan in bytes against the same correlation in floats, for arrays, windows and steps of every kind."""

import numpy as np
import pytest

from antena.array import ArrayGeometry, SearchSettings
from antena.array.search.peaks import EAST, HEIGHT, MAX_PEAKS, NORTH, peak_space
from antena.array.search.scan import STRIDE, scan, scan_space, window_scales
from antena.array.simd import LANES
from tools.trials.waves import spiral


def scanned(plan, traces, polarities):
    """The last block's correlation [node, lane], and each window's count of peaks and its peaks."""
    search, space, scales = plan.search, scan_space(plan), np.zeros_like(traces)
    counts, peaks = (
        np.zeros(len(polarities), np.int64),
        np.zeros((len(polarities), MAX_PEAKS + 1, 3), np.float32),
    )
    window_scales(traces, search.window, STRIDE, 0, traces.shape[1] - search.window - 2 * LANES, scales)
    scan(search, space, peak_space(plan), traces, scales, polarities, counts, peaks)
    return space.power.reshape(-1, LANES), counts, peaks


def in_floats(plan, traces, polarities, window):
    search = plan.search
    starts = search.margin + round(window * search.step) + plan.node_delays
    offsets = np.arange(STRIDE // 2, search.window, STRIDE)
    windows = traces[np.arange(len(traces))[:, None], starts[..., None] + offsets]
    windows *= polarities[:, None] / np.linalg.norm(windows, axis=2, keepdims=True)
    return (windows.sum(axis=1) ** 2).sum(axis=1) / np.count_nonzero(polarities) ** 2


def setting(count, window_s=None, step=0.125, seed=0):
    """A plan, and a vertical wave in noise, with enough samples for 32 windows."""
    geometry = ArrayGeometry.from_stations(spiral(count, 0.4))
    (plan,) = SearchSettings([(1.5, 3)], window_s, step).plans(geometry)
    search, rng = plan.search, np.random.default_rng(seed)
    length = int(33 * search.step) + search.window + 4 * search.margin + 4 * LANES
    spectra = np.fft.rfft(rng.standard_normal((count + 1, length)))
    frequencies_hz = np.fft.rfftfreq(length, 1 / plan.rate_hz)
    samples = np.fft.irfft(spectra * ((frequencies_hz > 1.5) & (frequencies_hz < 3)), length)
    return plan, (samples[1:] + 2 * samples[0]).astype(np.float32)


@pytest.mark.parametrize("count", [3, 9, 10, 28, 130])
@pytest.mark.parametrize(
    ("window_s", "step"), [(1, 0.125), (1, 0.01), (1, 0.1), (1, 0.1234), (1, 7.3), (4, 0.125), (40, 0.5)]
)
def test_the_scan_gives_the_correlation_at_every_node(count, window_s, step):
    plan, traces = setting(count, window_s, step, seed=count)
    signs = np.where(np.arange(count) % 4 == 1, -1, np.arange(count) != 5).astype(np.float32)
    traces *= np.where(signs < 0, -1, 1)[:, None].astype(np.float32)
    power, *_ = scanned(plan, traces, np.tile(signs, (2 * LANES, 1)))
    for lane in (0, 7, 15):
        exact = in_floats(plan, traces, signs, LANES + lane)
        assert np.std(power[:, lane] - exact) < 0.01
        assert power[:, lane].max() == pytest.approx(exact.max(), rel=0.05)


@pytest.mark.parametrize("count", [3, 9, 18, 19])
@pytest.mark.parametrize("sign", [1, -1])
def test_one_spike_on_every_element_does_not_overflow(count, sign):
    plan, traces = setting(count)
    traces *= 1e-6
    traces[:, plan.search.margin + 6 * 20 + 24 + STRIDE // 2] = sign
    power, *_ = scanned(plan, traces, np.ones((2 * LANES, count), np.float32))
    assert power.min() >= 0
    centre = abs(plan.node_delays).max(axis=1).argmin()
    plan.node_delays[centre] = 0
    power, *_ = scanned(plan, traces, np.ones((2 * LANES, count), np.float32))
    assert power[centre, 4] == pytest.approx(1, abs=0.02)


def test_a_window_does_not_depend_on_the_elements_of_its_neighbours():
    plan, traces = setting(9)
    polarities = (np.random.default_rng(1).random((2 * LANES, 9)) > 0.1).astype(np.float32)
    _, counts, peaks = scanned(plan, traces, polarities)
    for window in range(0, 2 * LANES, 5):
        _, alike, their_peaks = scanned(plan, traces, np.tile(polarities[window], (2 * LANES, 1)))
        assert counts[window] == alike[window] > 0
        assert np.array_equal(peaks[window, : counts[window]], their_peaks[window, : counts[window]])


def test_a_peak_is_placed_between_the_nodes():
    plan, traces = setting(9)
    traces[:] = traces[0]
    _, _, peaks = scanned(plan, traces, np.ones((2 * LANES, 9), np.float32))
    nearest_s_km = np.hypot(*plan.node_vectors.T).min()
    assert np.hypot(peaks[:, 0, EAST], peaks[:, 0, NORTH]).mean() < nearest_s_km / 3
    assert peaks[:, 0, HEIGHT] == pytest.approx(1, abs=0.08)
