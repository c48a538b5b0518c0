import json
from collections.abc import Mapping
from typing import NamedTuple

from forecaster.config import Config, SiteSettings
from forecaster.store.database import Store
from forecaster.web import api, home

_API = {f"/api/v1/{product}.{form}": (product, form) for product in api.UNITS for form in ("json", "csv")}
_TYPES = {
    "html": "text/html; charset=utf-8",
    "csv": "text/csv; charset=utf-8",
    "json": "application/json",
    "text": "text/plain; charset=utf-8",
}


class Response(NamedTuple):
    status: int
    content_type: str
    body: bytes


class _Refusal(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def respond(config: Config, path: str, query: Mapping[str, str], now: int) -> Response | None:
    """Answer a GET; None for a path that is not the page's or the API's."""
    if path != "/" and path not in _API:
        return None
    try:
        form, text = _home(config, query, now) if path == "/" else _api(config, *_API[path], query, now)
    except _Refusal as refusal:
        form, text = ("text", str(refusal)) if path == "/" else ("json", json.dumps({"error": str(refusal)}))
        return Response(refusal.status, _TYPES[form], f"{text}\n".encode())
    return Response(200, _TYPES[form], text.encode())


def _sites(config: Config, query: Mapping[str, str]) -> list[SiteSettings]:
    sites = [site for site in config.sites if query.get("site", site.name) == site.name]
    if not sites:
        raise _Refusal(404, f"no site is called {query['site']!r}")
    return sites


def _home(config: Config, query: Mapping[str, str], now: int) -> tuple[str, str]:
    sites = _sites(config, query)
    pages = [str(number + 1) for number in range(-(-len(sites) // home.SITES_PER_PAGE))]
    if (page := query.get("page", "1")) not in pages:
        raise _Refusal(404, f"there is no page {page!r}: the last is {pages[-1]}")
    with Store(config.state_dir) as store:
        return "html", home.render(store, config, sites, int(page), len(pages), now)


def _api(config: Config, product: str, form: str, query: Mapping[str, str], now: int) -> tuple[str, str]:
    # A misspelt filter must not pass for no filter: the caller would read another site's numbers.
    if unknown := sorted(set(query) - {"site", "horizon"}):
        raise _Refusal(400, f"unknown parameter {unknown[0]!r}: use site or horizon")
    horizons = list(api.units(product, _sites(config, query)))
    if "horizon" in query:
        if query["horizon"] not in horizons:
            raise _Refusal(400, f"unknown horizon {query['horizon']!r}: use one of {', '.join(horizons)}")
        horizons = [query["horizon"]]
    sites = [site for site in _sites(config, query) if site.plant or product != "power"]
    if not sites:
        raise _Refusal(404, "there is no plant to forecast: add [sites.plant] to the site's settings")
    with Store(config.state_dir) as store:
        answers = [api.answer(store, site, product, horizons, now) for site in sites]
    return form, api.as_csv(answers) if form == "csv" else api.as_json(answers, product, now)
