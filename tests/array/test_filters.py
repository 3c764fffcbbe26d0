"""The band-pass against SciPy's."""

import numpy as np
import pytest
from scipy import signal

from antena.array.filters import band_pass_sections
from antena.core.values import Band


@pytest.mark.parametrize("band", [(1.5, 3), (0.02, 0.05), (0.1, 45), (9.9, 10.1), (30, 49.9)])
def test_the_sections_are_butterworths(band):
    noise = np.random.default_rng(0).normal(size=20_000)
    expected = signal.sosfilt(signal.butter(2, band, "bandpass", fs=100, output="sos"), noise)
    found = signal.sosfilt(band_pass_sections(Band(*band), 100), noise)
    assert abs(found - expected).max() < 1e-9 * abs(expected).max()
