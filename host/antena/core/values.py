"""The small value types that every package shares."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from antena.core.errors import InputError

RESURVEY_M = 3.0  # places nearer than this are two surveys of one place
OWN_PLACE = "*"  # among a station's channels: these coordinates are those of the station as a whole

_M_PER_DEG = 111_195.0


class Band(NamedTuple):
    """A frequency band. A plain ``(low, high)`` tuple serves wherever one is asked for.

    Attributes
    ----------
    low_hz, high_hz
        Its edges.
    """

    low_hz: float
    high_hz: float

    def __str__(self) -> str:
        return f"{self.low_hz:g}-{self.high_hz:g} Hz"


def checked_band(band: tuple[float, float], rate_hz: float | None = None) -> Band:
    """The band, once it is known to be in order and below the Nyquist frequency."""
    band = Band(float(band[0]), float(band[1]))
    if not 0 < band.low_hz < band.high_hz < float("inf"):
        raise InputError(f"the band {band} must have 0 < low < high")
    if rate_hz is not None and band.high_hz >= rate_hz / 2:
        raise InputError(
            f"the band {band} reaches the Nyquist frequency: "
            f"{rate_hz:g} samples/s hold nothing above {rate_hz / 2:g} Hz"
        )
    return band


def rows_in_band(table: Any, band: tuple[float, float]) -> Any:
    """The rows of a result table that belong to one band."""
    return table[is_in_band(table, band)]


def is_in_band(table: Any, band: tuple[float, float]) -> Any:
    """Whether each row belongs to one band, even where its edges were rounded to float32."""
    low_hz, high_hz = (table[name].to_numpy(float) for name in ("band_low_hz", "band_high_hz"))
    return (abs(low_hz / band[0] - 1) < 1e-6) & (abs(high_hz / band[1] - 1) < 1e-6)


@dataclass(frozen=True)
class Station:
    """A place, by latitude and longitude or by local metres east and north.

    Attributes
    ----------
    code
        The station code.
    latitude, longitude
        Degrees north and east, on WGS84.
    elevation_m
        Above sea level.
    x_m, y_m
        East and north of any origin, where there is no latitude and longitude.
    network
        The network code, if it is known.
    location
        The SEED location code. None stands for every location of the station.
    start_ns, end_ns
        The time during which it stood there, where that is known.
    surveyed
        False for a stand-in, such as the logger's position for a geophone that has none.
    channels
        The codes of the channels that stood there, where a station has several sensors. Empty is any.
    """

    code: str
    latitude: float | None = None
    longitude: float | None = None
    elevation_m: float = 0.0
    x_m: float | None = None
    y_m: float | None = None
    network: str = ""
    location: str | None = None
    start_ns: int | None = None
    end_ns: int | None = None
    surveyed: bool = True
    channels: Sequence[str] = field(default=(), compare=False, repr=False)

    @property
    def name(self) -> str:
        """``CODE``, or ``CODE.LOCATION`` for an element that has a location code."""
        return f"{self.code}.{self.location}" if self.location else self.code


@dataclass(frozen=True)
class Pick:
    """An arrival at a station. Every error is a 95 % half-width.

    Attributes
    ----------
    station
        Its code.
    time_ns, time_error_s
        The onset, and its error.
    phase
        Its name, such as P or pP.
    weight
        Its weight in a location; 0 leaves it out.
    latitude, longitude, elevation_m
        The station's place, filled in once it is known.
    event
        Groups the picks of a file that holds several events.
    polarity
        The first motion: +1 up, -1 down, 0 unknown.
    back_azimuth_deg, back_azimuth_error_deg, slowness_s_km, slowness_error_s_km
        What an array measured.
    network
        Chooses among stations of the same code.
    has_clock
        False if the station's clock is not trusted, so that only its S-P time counts.
    """

    station: str
    time_ns: int
    phase: str = ""
    weight: float = 1.0
    latitude: float | None = None
    longitude: float | None = None
    elevation_m: float = 0.0
    event: str = ""
    time_error_s: float | None = None
    polarity: int = 0
    back_azimuth_deg: float | None = None
    back_azimuth_error_deg: float | None = None
    slowness_s_km: float | None = None
    slowness_error_s_km: float | None = None
    network: str = ""
    has_clock: bool = True


@dataclass(frozen=True)
class Origin:
    """A source in space and time.

    Attributes
    ----------
    latitude, longitude
        Degrees north and east, on WGS84.
    depth_km
        Below sea level, so a height is negative.
    time_ns
        The origin time.
    depth_error_km
        A 95 % half-width.
    """

    latitude: float
    longitude: float
    depth_km: float
    time_ns: int
    depth_error_km: float | None = None


def find_station(stations: Iterable[Station], name: str, time_ns: int | None = None) -> Station | None:
    """The station meant by ``CODE``, ``CODE.LOCATION`` or a SEED id, whatever the letter case.

    The time chooses among its `namesakes`. Of two surveys of one place the later counts, and different
    places that remain are an error.
    """
    found = namesakes(stations, name)
    if time_ns is not None:
        found = [station for station in found if stood_at(station, time_ns)] or found
    if len({(s.latitude, s.longitude, s.x_m, s.y_m) for s in found}) < 2:
        return found[0] if found else None
    latest = max(found, key=lambda station: -math.inf if station.start_ns is None else station.start_ns)
    if len({s.start_ns for s in found}) == 1 or any(apart_m(s, latest) >= RESURVEY_M for s in found):
        raise InputError(f"station {name} is listed at more than one place: keep the one that applies")
    return latest


def namesakes(stations: Iterable[Station], name: str) -> list[Station]:
    """Every listing that a name may mean, at any time.

    A SEED id never means a station of another network, nor another sensor that stands apart from its station.
    """
    parts = name.upper().split(".")
    network, code, location, channel = parts if len(parts) == 4 else ("", parts[0], ".".join(parts[1:]), "")
    found = [s for s in stations if s.code.upper() == code]
    found = [s for s in found if not network or s.network.upper() in (network, "")]
    exact = [s for s in found if (s.location or "").upper() == location]
    loose = [s for s in found if not location or not s.location]
    found = exact or [s for s in loose if not network or s.location is None or _is_whole(s)]
    found = [s for s in found if s.network.upper() == network] or found
    if not channel:
        return found
    # The same channel; another component or rate of its sensor; the station as a whole.
    for part in (slice(0, 3), slice(0, 2), slice(1, 2)):
        if own := [s for s in found if not s.channels or channel[part] in (c[part] for c in s.channels)]:
            return own
    return [s for s in found if not network or _is_whole(s)]


def stood_at(station: Station, time_ns: int) -> bool:
    """Whether the station's dates, if it has any, hold this time."""
    started = station.start_ns is None or station.start_ns <= time_ns
    return started and (station.end_ns is None or time_ns < station.end_ns)


def apart_m(first: Station, second: Station) -> float:
    """The horizontal distance, to 1 %. Infinite if only one of them is in local metres."""
    if first.latitude is None and second.latitude is None:
        return math.hypot((first.x_m or 0) - (second.x_m or 0), (first.y_m or 0) - (second.y_m or 0))
    if first.latitude is None or second.latitude is None:
        return math.inf
    east_deg = ((first.longitude or 0) - (second.longitude or 0) + 180) % 360 - 180
    east_deg *= math.cos(math.radians((first.latitude + second.latitude) / 2))
    return _M_PER_DEG * math.hypot(east_deg, first.latitude - second.latitude)


def _is_whole(station: Station) -> bool:
    return not station.channels or OWN_PLACE in station.channels
