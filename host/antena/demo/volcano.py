"""The demo's truth: a vent, its events, and two arrays whose loggers keep imperfect time."""

from dataclasses import dataclass

from obspy import Stream

from antena.core.geodesy import LocalFrame, destination, distance_and_azimuth
from antena.core.time import NS_PER_S, parse_time, seconds_to_ns
from antena.core.values import Station
from antena.logger.simulator import Faults
from antena.simulation.scenario import Source, simulate_scenario
from antena.simulation.waves import example_stations

VENT = (28.6128, -17.8661)
START_NS = parse_time("2021-10-05T12:10")
END_NS = START_NS + 360 * NS_PER_S
RATE_HZ = 100

_MARGIN_NS = 10 * NS_PER_S  # the logger starts a little early and stops late
_VELOCITY_KM_S = 2.0
# Seconds after the start, what it is, its kind, its first phase's slowness in s/km, and its signal to noise.
_EVENTS = (
    (50, "three-phase", "vt", 0.40, 10),
    (125, "lp", "lp", 0.90, 7),
    (200, "three-phase", "vt", 0.44, 7),
    (280, "hybrid", "hybrid", 0.65, 8),
)


@dataclass(frozen=True)
class Deployment:
    """One array and its logger. ``archive`` names the folder of its miniSEED."""

    name: str
    unit: str
    archive: str
    stations: list[Station]
    faults: Faults

    @property
    def centre(self) -> LocalFrame:
        places = [(station.latitude or 0.0, station.longitude or 0.0) for station in self.stations]
        return LocalFrame.around(*zip(*places, strict=True))

    def sources(self) -> list[Source]:
        """The events as they reach this array."""
        distance_km, back_azimuth_deg = distance_and_azimuth(
            self.centre.latitude, self.centre.longitude, *VENT
        )
        first_ns = START_NS + seconds_to_ns(round(distance_km / _VELOCITY_KM_S, 3))
        return [
            Source(
                first_ns + second * NS_PER_S,
                18,
                name,
                kind,
                float(back_azimuth_deg),
                slowness,
                snr,
                1.0,
                1.25,
            )
            for second, name, kind, slowness, snr in _EVENTS
        ]

    def ground_motion(self) -> Stream:
        span = (START_NS - _MARGIN_NS, END_NS + _MARGIN_NS)
        return simulate_scenario(
            self.stations, *span, seed=ord(self.unit), rate_hz=RATE_HZ, events=self.sources()
        ).stream

    def configuration(self) -> str:
        """The text of its card's config.txt."""
        lines = [
            f"unit = {self.unit}",
            "network = XX",
            f"rate_hz = {RATE_HZ}",
            "sensor = GS-11D",
            "gain = 32",
        ]
        for number, station in enumerate(self.stations, start=1):
            lines += ["", f"[channel {number}]", f"station = {station.code}", "component = Z"]
            lines += [f"latitude = {station.latitude}", f"longitude = {station.longitude}"]
        return "\n".join(lines) + "\n"


def deployments() -> tuple[Deployment, Deployment]:
    """Nine geophones 2 km south of the vent, and seven as far to the west."""
    south, west = (destination(*VENT, azimuth_deg, 2.0) for azimuth_deg in (195, 280))
    slow = Faults(clock_ppm=-25, card_stall_s=0.5)
    fast = Faults(clock_ppm=25, clock_drift_ppm_per_hour=1, gps_outages=[(100, 220)])
    return (
        Deployment("south", "A", "miniseed", example_stations(*south), fast),
        Deployment("west", "B", "miniseed-west", example_stations(*west, prefix="W")[2:], slow),
    )
