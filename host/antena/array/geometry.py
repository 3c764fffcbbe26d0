"""Where an array's elements stand, and the two ways to write a slowness vector."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from antena.core.errors import InputError
from antena.core.geodesy import LocalFrame, wrap_azimuth_deg
from antena.core.values import Station

# Below this ratio of width to length, an array cannot tell one side of its line from the other.
MIN_WIDTH_RATIO = 0.02


@dataclass(frozen=True, eq=False)
class ArrayGeometry:
    """The positions of an array's elements.

    Attributes
    ----------
    names
        The elements' stations, in the order of the positions.
    east_km, north_km, up_km
        Each element's offset from their mean position.
    frame
        Places that position on the globe. None for stations in local metres.
    """

    names: tuple[str, ...]
    east_km: np.ndarray
    north_km: np.ndarray
    up_km: np.ndarray
    frame: LocalFrame | None = None

    @classmethod
    def from_stations(cls, stations: Sequence[Station]) -> "ArrayGeometry":
        """Lay out stations around their mean position.

        Parameters
        ----------
        stations
            All with latitude and longitude, or all with ``x_m`` and ``y_m``.

        Returns
        -------
        The geometry, in the order of the stations.
        """
        if not stations:
            raise InputError("an array needs stations, and none was given")
        frame = None
        if all(station.latitude is not None and station.longitude is not None for station in stations):
            latitudes, longitudes = np.array([(s.latitude, s.longitude) for s in stations], dtype=float).T
            frame = LocalFrame.around(latitudes, longitudes)
            east_km, north_km = frame.to_east_north_km(latitudes, longitudes)
        elif all(station.x_m is not None and station.y_m is not None for station in stations):
            east_km, north_km = np.array([(s.x_m, s.y_m) for s in stations], dtype=float).T / 1000
        else:
            raise InputError("give every station a latitude and longitude, or every station x_m and y_m")
        up_km = np.array([station.elevation_m for station in stations]) / 1000
        names = tuple(station.name for station in stations)
        return cls(names, east_km - east_km.mean(), north_km - north_km.mean(), up_km - up_km.mean(), frame)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def centre(self) -> tuple[float, float]:
        """The latitude and longitude of the elements' mean position."""
        if self.frame is None:
            raise InputError("this needs the stations' latitudes and longitudes, and they have local metres")
        return self.frame.latitude, self.frame.longitude

    @property
    def distances_km(self) -> np.ndarray:
        """The horizontal distance of every element from every other."""
        return np.hypot(self.east_km - self.east_km[:, None], self.north_km - self.north_km[:, None])

    @cached_property
    def aperture_km(self) -> float:
        """The greatest horizontal distance between two elements."""
        return float(self.distances_km.max())

    @cached_property
    def spread_km(self) -> tuple[float, float]:
        """The rms extent along the array's shortest and longest axes."""
        variances = np.linalg.eigvalsh(np.cov(self.east_km, self.north_km, bias=True))
        return float(np.sqrt(max(variances[0], 0.0))), float(np.sqrt(variances[1]))

    def delays_s(
        self, east_s_km: ArrayLike, north_s_km: ArrayLike, surface_velocity_km_s: float | None = None
    ) -> np.ndarray:
        """Compute how much later than at the centre a plane wave reaches each element.

        Parameters
        ----------
        east_s_km, north_s_km
            The horizontal slowness vector, which points the way the wave travels. Numbers or arrays.
        surface_velocity_km_s
            The velocity just under the array. With it, a rising wave reaches higher elements later. Without
            it, heights are ignored.

        Returns
        -------
        The delays, with the shape of the slowness and a last axis for the elements.
        """
        east, north = np.asarray(east_s_km)[..., None], np.asarray(north_s_km)[..., None]
        delays_s = east * self.east_km + north * self.north_km
        if surface_velocity_km_s is None:
            return delays_s
        return delays_s + self.up_km * np.sqrt(np.maximum(surface_velocity_km_s**-2 - east**2 - north**2, 0))


def to_polar(east_s_km: ArrayLike, north_s_km: ArrayLike) -> tuple[Any, Any]:
    """Back azimuth in degrees and slowness in s/km, from the vector that points the way the wave travels."""
    back_azimuth_deg = np.degrees(np.arctan2(np.negative(east_s_km), np.negative(north_s_km)))
    return wrap_azimuth_deg(back_azimuth_deg), np.hypot(east_s_km, north_s_km)


def to_vector(back_azimuth_deg: ArrayLike, slowness_s_km: ArrayLike) -> tuple[Any, Any]:
    """The east and north components in s/km: the inverse of `to_polar`."""
    angle = np.radians(back_azimuth_deg)
    return -np.multiply(slowness_s_km, np.sin(angle)), -np.multiply(slowness_s_km, np.cos(angle))
