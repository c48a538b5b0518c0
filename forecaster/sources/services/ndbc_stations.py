"""NDBC's list of its active stations."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from forecaster.core.errors import InputError
from forecaster.core.site import Site
from forecaster.sources import download, files

_MOST_BYTES = 20_000_000
"""About eighty times the list."""


@dataclass(frozen=True)
class Station:
    place: Site
    """Its name is NDBC's id."""
    title: str
    kind: str


def reporting_weather(origin: str) -> list[Station]:
    """Return the stations that reported weather when the list, at an address or in a file, was made."""
    if origin.startswith(("http://", "https://")):
        text = files.decode(download.fetch(origin, limit=_MOST_BYTES))
    else:
        with files.explained(origin):
            text = files.read_text(Path(origin), _MOST_BYTES)
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{origin}: is not whole XML ({error}): use NDBC's activestations.xml") from None
    if root.find("station") is None:
        raise InputError(f"{origin}: lists no stations: use NDBC's activestations.xml")
    return [_station(origin, entry.attrib) for entry in root.iterfind("station") if entry.get("met") == "y"]


def _station(origin: str, given: dict[str, str]) -> Station:
    try:
        place = Site(
            given["id"].upper(), float(given["lat"]), float(given["lon"]), float(given.get("elev") or 0), "UTC"
        )
        if not (abs(place.latitude) <= 90 and abs(place.longitude) <= 180 and abs(place.elevation) <= 9000):
            raise ValueError
    except (KeyError, ValueError):
        raise InputError(f"{origin}: station {given.get('id')!r} has no usable id, lat, lon or elev") from None
    return Station(place, given.get("name", ""), given.get("type", ""))
