import json
from collections.abc import Mapping
from typing import NamedTuple

from forecaster.config import Config, SiteSettings
from forecaster.core.errors import InputError
from forecaster.pipeline import schedule, schedule_files
from forecaster.store.database import Store
from forecaster.web import api, home

_API = {f"/api/v1/{product}.{form}": (product, form) for product in api.UNITS for form in ("json", "csv")}
_SCHEDULES = {f"/api/v1/schedule.{form}": form for form in ("json", "csv", "xlsx")}
_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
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
    if path != "/" and path not in _API and path not in _SCHEDULES:
        return None
    try:
        if path in _SCHEDULES:
            return Response(200, _TYPES[_SCHEDULES[path]], _schedule(config, _SCHEDULES[path], query, now))
        form, text = _home(config, query, now) if path == "/" else _api(config, *_API[path], query, now)
    except (_Refusal, InputError, schedule.NotCovered) as error:
        status = error.status if isinstance(error, _Refusal) else 400 if isinstance(error, InputError) else 404
        form, text = ("text", str(error)) if path == "/" else ("json", json.dumps({"error": str(error)}))
        return Response(status, _TYPES[form], f"{text}\n".encode())
    return Response(200, _TYPES[form], text.encode())


def _check_parameters(query: Mapping[str, str], *known: str) -> None:
    # A misspelt filter must not pass for no filter: the caller would read another site's numbers.
    if unknown := sorted(set(query) - set(known)):
        raise _Refusal(400, f"unknown parameter {unknown[0]!r}: use {', '.join(known[:-1])} or {known[-1]}")


def _plants(config: Config, query: Mapping[str, str]) -> list[SiteSettings]:
    if not (sites := [site for site in _sites(config, query) if site.plant]):
        raise _Refusal(404, "there is no plant to forecast: add [sites.plant] to the site's settings")
    return sites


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
    _check_parameters(query, "at", "site", "horizon")
    horizons = list(api.units(product, _sites(config, query)))
    if "horizon" in query:
        if query["horizon"] not in horizons:
            raise _Refusal(400, f"unknown horizon {query['horizon']!r}: use one of {', '.join(horizons)}")
        horizons = [query["horizon"]]
    sites = _plants(config, query) if product == "power" else _sites(config, query)
    at = schedule.past_time(query["at"], now) if (past := "at" in query) else now
    mark = schedule.last_mark(config, at) if past else now
    with Store(config.state_dir) as store:
        answers = [api.answer(store, site, product, horizons, mark, past) for site in sites]
    return form, api.as_csv(answers) if form == "csv" else api.as_json(answers, product, at)


def _schedule(config: Config, form: str, query: Mapping[str, str], now: int) -> bytes:
    _check_parameters(query, "site", "day", "step", "unit", "values", "at", "backdated")
    site, *others = _plants(config, query)
    if others:
        raise _Refusal(400, "a schedule is of one plant: choose it with site=NAME")
    if (backdated := query.get("backdated", "false")) not in ("true", "false"):
        raise _Refusal(400, "backdated: use true or false")
    wanted = schedule.form_of({key: query.get(key) for key in ("step", "unit", "values")})
    day, at = query.get("day", "tomorrow"), schedule.past_time(query["at"], now) if "at" in query else None
    with Store(config.state_dir) as store:
        made = schedule.make_schedule(store, config, site, wanted, day, now, at, backdated=backdated == "true")
    return api.schedule_as_json(site, made).encode() if form == "json" else schedule_files.as_bytes(made, form)
