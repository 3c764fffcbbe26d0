from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from scipy.stats import qmc

from antena.array.slowness import measure_slowness
from antena.core.errors import InputError
from antena.core.geodesy import LocalFrame, distance_and_azimuth
from antena.core.time import from_time_column, to_time_column
from antena.locate import ArrayResults, locate_crossing, track_crossings
from antena.locate.confidence import normal_deviates
from antena.simulation.waves import band_noise, example_stations, to_stream
from tools.trials.locations import FRAME, ORIGIN_NS, crossing_coverage, offset_km, true_bearings

PAIR = [(-2, 0), (2, 0)]


@pytest.mark.parametrize(
    ("frame", "size"), [(FRAME, 1), (LocalFrame(-77.5, 179.99), 1), (LocalFrame(65, -18), 150)]
)
def test_exact_bearings_meet_at_the_source_anywhere(frame, size):
    found = locate_crossing(true_bearings(size * np.array(PAIR), (size, 3 * size), frame=frame))
    assert np.hypot(*offset_km(found, (size, 3 * size), frame)) < 1e-3


def test_the_ellipse_of_a_square_crossing():
    region = locate_crossing(true_bearings([(-4, 0), (0, -2)], (0, 0), error_deg=2)).uncertainty
    across_km = np.radians(2) * 2.4477 / 1.96 * np.array([4, 2])
    assert (region.major_km, region.minor_km) == pytest.approx(across_km, rel=0.05)
    assert abs(region.azimuth_deg - 90) > 88


@pytest.mark.parametrize(
    ("azimuths_deg", "reason"),
    [
        ((10, 10), "parallel within their errors"),
        ((359, 2), "parallel within"),
        ((320, 40), "diverge"),
        ((45, 135), "diverge"),
        ((90, 270), "line between them"),
    ],
)
def test_bearings_that_do_not_meet_are_explained(azimuths_deg, reason):
    bearings = [
        replace(b, back_azimuth_deg=a) for b, a in zip(true_bearings(PAIR, (0, 3)), azimuths_deg, strict=True)
    ]
    with pytest.raises(InputError, match=reason):
        locate_crossing(bearings)


def test_a_narrow_crossing_and_a_disagreement_are_reported():
    assert any(
        "any greater distance" in message
        for message in locate_crossing(true_bearings(PAIR, (0, 50))).warnings
    )
    bearings = true_bearings([*PAIR, (4, 4)], (0, 3))
    sound = locate_crossing(bearings)
    wrong = locate_crossing(
        [*bearings[:2], replace(bearings[2], back_azimuth_deg=bearings[2].back_azimuth_deg + 25)]
    )
    assert sound.warnings == () and "disagree" in wrong.warnings[0]
    assert wrong.uncertainty.major_km > 3 * sound.uncertainty.major_km


@pytest.mark.parametrize("options", [{}, {"arrays": 3}, {"north_km": (10, 16)}])
def test_the_region_holds_the_truth(options):
    assert 0.90 <= crossing_coverage(200, **options) <= 0.99


def moving_source(places_km, speed_km_s, noise_deg=0.0, seconds=200):
    """It starts at (0, 3) and runs east; each array sees where it was when the waves left, at 1 km/s."""
    rng, times_s, arrays = np.random.default_rng(0), np.arange(0.5, seconds), []
    source = FRAME.to_latitude_longitude(speed_km_s * times_s, 3 + 0 * times_s)
    for name, place_km in zip("AB", places_km, strict=True):
        place = FRAME.to_latitude_longitude(*place_km)
        distances_km, azimuths_deg = distance_and_azimuth(*place, *source)
        table = pd.DataFrame(
            {"time": to_time_column(ORIGIN_NS + ((times_s + distances_km) * 1e9).astype(np.int64))}
        )
        table["back_azimuth_deg"] = (azimuths_deg + rng.normal(0, noise_deg, seconds)) % 360
        arrays.append(
            ArrayResults(
                name,
                *place,
                table.assign(back_azimuth_error_deg=4.0, slowness_s_km=1.0, correlation=0.9, window_s=1.0),
            )
        )
    return arrays


def test_a_track_allows_for_the_delay_to_each_array():
    track = track_crossings(moving_source([(0, -9), (-2, 0)], 0.01), window_s=10)[2:-2]
    east_km, north_km = FRAME.to_east_north_km(track["latitude"], track["longitude"])
    assert len(track) > 12
    assert east_km == pytest.approx(0.01 * (from_time_column(track["time"]) - ORIGIN_NS) / 1e9, abs=0.01)
    assert north_km == pytest.approx(3, abs=0.02)


def test_a_track_across_north_ignores_stray_windows_and_its_regions_hold():
    arrays = moving_source([(0, 0), (-3, 2)], 0.0, noise_deg=4 / 1.96, seconds=2000)
    arrays[0].slowness.loc[::13, "back_azimuth_deg"] = 120.0
    track = track_crossings(arrays, window_s=10)
    east_km, north_km = FRAME.to_east_north_km(track["latitude"], track["longitude"])
    assert 0.90 <= np.mean(np.hypot(east_km, north_km - 3) < track["major_km"]) <= 0.99
    (whole,) = track_crossings(arrays, window_s=None).itertuples()
    assert np.hypot(*offset_km(whole, (0, 3))) < 0.01


def test_bands_are_not_mixed():
    arrays = moving_source(PAIR, 0.0)
    for results in arrays:
        results.slowness[["band_low_hz", "band_high_hz"]] = np.tile([[1.5, 3.0], [3.0, 7.0]], (100, 1))
    with pytest.raises(InputError, match=r"1\.5-3 Hz, 3-7 Hz: choose one"):
        track_crossings(arrays)
    assert len(track_crossings(arrays, band=(3, 7))) == 7


def test_noise_makes_no_track():
    rng, arrays = np.random.default_rng(0), []
    for results in moving_source(PAIR, 0.0):
        samples = np.array([band_noise(rng, 30_000, 100, (1, 10)) for _ in range(9)])
        table = measure_slowness(
            to_stream(example_stations(), samples, ORIGIN_NS, 100), example_stations(), bands=[(1.5, 3)]
        )
        assert (table["correlation"] > 0.6).any()
        arrays.append(replace(results, slowness=table))
    with pytest.raises(InputError, match="no two arrays have coherent windows"):
        track_crossings(arrays)


@pytest.mark.parametrize("dimensions", [2, 6, 7])
def test_the_trial_errors_are_sobol_points(dimensions):
    points = qmc.Sobol(dimensions, scramble=False).random(256)
    assert np.array_equal(normal_deviates(dimensions), ndtri(points + 0.5 / 256))
