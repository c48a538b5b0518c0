import math
from dataclasses import dataclass

EARTH_KM = 6371


@dataclass(frozen=True)
class Site:
    """A place that is forecast for, or measures: degrees north and east, metres above the sea, and an IANA zone."""

    name: str
    latitude: float
    longitude: float
    elevation: float
    timezone: str

    def km_to(self, other: "Site") -> tuple[float, float]:
        """Return how far east and north another place lies: its great-circle distance, along its bearing."""
        here, there = math.radians(self.latitude), math.radians(other.latitude)
        turn = math.radians(other.longitude - self.longitude)
        east = math.cos(there) * math.sin(turn)
        north = math.cos(here) * math.sin(there) - math.sin(here) * math.cos(there) * math.cos(turn)
        up = math.sin(here) * math.sin(there) + math.cos(here) * math.cos(there) * math.cos(turn)
        km, bearing = EARTH_KM * math.atan2(math.hypot(east, north), up), math.atan2(east, north)
        return km * math.sin(bearing), km * math.cos(bearing)

    def way_to(self, other: "Site") -> tuple[float, float]:
        """Return the distance in km, and the bearing in degrees clockwise from north."""
        east, north = self.km_to(other)
        return math.hypot(east, north), math.degrees(math.atan2(east, north)) % 360
