"""Simulated recordings for the slowness tests."""

import numpy as np

from antena.array.geometry import ArrayGeometry
from antena.core.geodesy import azimuth_difference_deg
from antena.core.time import NS_PER_S, from_time_column, parse_time
from antena.core.values import Station
from antena.simulation.waves import band_noise, example_stations, plane_wave, to_stream

START_NS = parse_time("2021-10-05T12:00")
STATIONS = example_stations()
GEOMETRY = ArrayGeometry.from_stations(STATIONS)


def spiral(count, aperture_km):
    """Stations spread evenly over a disc."""
    turns = np.arange(count)
    places = aperture_km / 2 / 111.2 * np.sqrt((turns + 0.5) / count) * np.exp(2.4j * turns)
    return [Station(f"S{k}", place.real, place.imag) for k, place in enumerate(places)]


def steady_wave(
    back_azimuth_deg=60.0, slowness_s_km=0.8, *, snr=10, seconds=60, stations=STATIONS, seed=0, rate_hz=100
):
    """A continuous wave of 0.5-12 Hz in independent noise of the same spectrum."""
    rng, count = np.random.default_rng(seed), round(seconds * rate_hz)
    signal = band_noise(rng, count, rate_hz, (0.5, 12))
    samples = plane_wave(
        ArrayGeometry.from_stations(stations), signal, rate_hz, back_azimuth_deg, slowness_s_km
    )
    noise = np.array([band_noise(rng, count, rate_hz, (0.5, 12)) for _ in stations])
    return to_stream(stations, 1000 * (samples + noise / snr), START_NS, rate_hz)


def scene(kind, seconds, seed):
    """At 100 Hz: `noise`, or every 10 s a weak `emergent` wave or a strong `impulsive` one."""
    rng = np.random.default_rng(seed)
    samples, time_s = rng.standard_normal((len(STATIONS), seconds * 100)), np.arange(1000) / 100 - 4
    for first in range(0, seconds * 100 * (kind != "noise"), 1000):
        if kind == "emergent":
            envelope = np.exp(-((time_s / 2) ** 2)) * rng.uniform(0.3, 1.5)
        else:
            envelope = (time_s > 0) * np.exp(-abs(time_s) / rng.uniform(0.1, 1)) * 10 ** rng.uniform(0, 2.5)
        wave = band_noise(rng, 1000, 100, (1, 12)) * envelope
        samples[:, first : first + 1000] += plane_wave(
            GEOMETRY, wave, 100, rng.uniform(0, 360), rng.uniform(0, 2.8)
        )
    return samples


def seconds_of(table):
    return (from_time_column(table["time"]) - START_NS) / NS_PER_S


def assert_direction(table, back_azimuth_deg, slowness_s_km, degrees=0.5, share=0.015):
    assert len(table)
    assert abs(np.median(azimuth_difference_deg(table["back_azimuth_deg"], back_azimuth_deg))) < degrees
    assert abs(table["slowness_s_km"].median() / slowness_s_km - 1) < share
