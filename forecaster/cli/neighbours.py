from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption
from forecaster.cli.text import compass, print_table, printable

if TYPE_CHECKING:
    from forecaster.sources.services.ndbc_stations import Station


def neighbours(
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
    within: Annotated[int, typer.Option(min=1, metavar="KM", help="How far to look.")] = 200,
    count: Annotated[int, typer.Option(min=1, help="The most stations to list.")] = 12,
    stations: Annotated[
        str | None, typer.Option(metavar="FILE|URL", help="NDBC's activestations.xml. Default: download it.")
    ] = None,
) -> None:
    """List the NDBC stations near a site, and print blocks to paste into its settings."""
    from forecaster.config import load_config
    from forecaster.config.sources.services import NdbcSettings
    from forecaster.sources.services.ndbc_stations import reporting_weather

    settings = load_config(config).select_one(site)
    place = settings.site
    read = [s for each in (settings, *settings.stations.values()) for s in each.sources if isinstance(s, NdbcSettings)]
    usual = NdbcSettings.model_fields["url"].default
    url, in_use = read[0].url if read else usual, {str(source.station).upper() for source in read}
    listed = sorted(reporting_weather(stations or f"{url}/activestations.xml"), key=lambda s: place.way_to(s.place))
    near = [station for station in listed if place.way_to(station.place)[0] <= within][:count]
    if not near:
        nearest = f" The nearest is {place.way_to(listed[0].place)[0]:,.0f} km away." if listed else ""
        print(f"# No NDBC station within {within} km of {place.name} reports weather.{nearest}")
        return
    # All that is not a block is a comment, so that the whole can be appended to the settings.
    print(f"# NDBC stations near {place.name} that report weather. The list does not say which measure radiation.")
    rows = []
    for station in near:
        km, bearing = place.way_to(station.place)
        title = station.title + " (in the settings)" * (station.place.name in in_use)
        rows.append((station.place.name, f"{km:4.0f}", f"{bearing:3.0f} {compass(bearing)}", station.kind, title))
    print_table([("id", "  km", "bearing", "type", "name"), *rows], "# ")
    for station in near:
        if station.place.name not in in_use:
            print(_block(station, {} if url == usual else {"url": url}))


def _block(station: Station, options: dict[str, str]) -> str:
    from forecaster.config.writing import assignments

    place = station.place
    values = {"name": place.name, "latitude": place.latitude, "longitude": place.longitude}
    values |= {"elevation": place.elevation, "sources": [{"kind": "ndbc", "station": place.name, **options}]}
    return "\n".join([f"\n[[sites.neighbours]]  # {printable(station.title)}".rstrip(" #"), *assignments(values)])
