"""The dashboards that read InfluxDB."""

from functools import partial

from deploy.grafana.panels import (
    INFLUXDB,
    SELECTOR,
    Json,
    bars,
    dashboard,
    graph,
    influxql,
    promql,
    stat,
    steps,
    style,
    table,
)
from forecaster.core.horizon import DAILY, HOURLY, MONTHLY, QUARTER_HOURLY, Horizon
from forecaster.pipeline.performance import LEAST_COVERAGE, LEAST_SCORED_DAYS, LEAST_SKILL

# This format keeps a name with quotes, slashes or brackets in it a name.
_SITE = '"site" =~ /^${site:regex}$/'
_SITES = {"datasource": INFLUXDB, "query": 'SHOW TAG VALUES FROM "gsr_forecast" WITH KEY = "site"'}

_WATTS, _MEGAJOULES = "suffix: W/m²", "suffix: MJ/m²"
_FAN = '"mean", q05 AS "5%", q25 AS "25%", q75 AS "75%", q95 AS "95%"'
_INTERVAL = 'q05 AS "5%", "mean", q95 AS "95%"'
_BAND = {"lineWidth": 0, "showPoints": "never"}
_FAN_STYLES = {
    "mean": style("orange"),
    "95%": style("orange", fillBelowTo="5%", fillOpacity=15, **_BAND),
    "75%": style("orange", fillBelowTo="25%", fillOpacity=25, **_BAND),
    "25%": style("orange", **_BAND),
    "5%": style("orange", **_BAND),
}
_MEASURED = {"measured": style("blue")}
_METERED, _METERED_STYLE = 'ac_power AS "metered"', {"metered": style("blue")}
_CLEAR_SKY = {"clear sky": style("gray", lineWidth=1, lineStyle={"fill": "dash", "dash": [6, 6]})}
_TABLE_STYLES: dict[str, Json] = {
    "Time": {"displayName": "begins", "unit": "time:ddd D MMM, HH:mm"},
    "mean": style("orange", cellOptions={"type": "gauge", "mode": "basic"}) | {"min": 0},
}
_SKILL = {"unit": "percentunit", "decimals": 0, **steps("red", (LEAST_SKILL, "orange"), (0, "green"))}
_COVERAGE = {"unit": "percentunit", "decimals": 0, **steps("red", (LEAST_COVERAGE, "orange"), (0.85, "green"))}
# A point is the mean of the period that it begins, and a period without one is a gap.
_HOURS, _QUARTERS = (
    {"lineInterpolation": "stepAfter", "insertNulls": 1000 * horizon.step.seconds, "showPoints": "never"}
    for horizon in (HOURLY, QUARTER_HOURLY)
)


def _newest(fields: str, measurement: str, horizon: Horizon, when: str = "$timeFilter", *, table: bool = False) -> Json:
    """Select each period's newest point. Every zone's midnight is on a quarter hour, so no zone need be named."""
    order = "revision_number" if measurement.endswith("_observed") else "issued"
    query = (
        f'SELECT max({order}) AS "{SELECTOR}", {fields} FROM "{measurement}" '
        f"WHERE {_SITE} AND \"horizon\" = '{horizon.name}' AND {when} "
        f"GROUP BY time({'1h' if horizon is HOURLY else '15m'}) fill(none)"
    )
    return influxql(query, table=table)


def _totals(title: str, about: str, measurement: str, horizon: Horizon, unit: str) -> Json:
    """A table, because its periods reach beyond the dashboard's time range."""
    back, ahead = ("31d", "93d") if horizon is MONTHLY else ("1d", "8d")
    target = _newest(_INTERVAL, measurement, horizon, f"time > now() - {back} AND time < now() + {ahead}", table=True)
    about += " The times are the site's midnights, shown in the dashboard's time zone."
    return table(
        title, about, (12 if measurement == "gsr_forecast" else 10, 9), target, _TABLE_STYLES, unit=unit, decimals=1
    )


def _last_issue(selection: str, horizon: Horizon) -> Json:
    where = f"{_SITE} AND \"horizon\" = '{horizon.name}' AND \"lead\" = '1' AND time > now() - 3d"
    return influxql(f'SELECT {selection} FROM "gsr_forecast" WHERE {where}')


def _issue(horizon: Horizon, about: str) -> list[Json]:
    """Say when the horizon's newest issue was made, and by what."""
    fallback = {"type": "regex", "options": {"pattern": "^(fallback-.*)$", "result": {"text": "$1", "color": "orange"}}}
    return [
        stat(
            "Issued",
            about,
            (8, 3),
            _last_issue('last(issued) * 1000 AS "issued"', horizon),
            unit="dateTimeFromNow",
            noValue="not in the last 3 days",
        ),
        stat(
            "Method",
            f"What made the next {horizon.step.noun}'s forecast. It begins with fallback- if no trained ensemble did.",
            (8, 3),
            _last_issue('last("method") AS "method"', horizon),
            mappings=[fallback],
        ),
        stat("Model", "The version in use.", (8, 3), _last_issue('last("model") AS "model"', horizon)),
    ]


def forecast() -> Json:
    panels = [
        *_issue(HOURLY, "The hour mark of the newest issue. Do not schedule on one that is over two hours old."),
        graph(
            "Global radiation",
            "The newest forecast of each hour, with its 50% and 90% intervals.",
            (24, 11),
            _newest(f'{_FAN}, clear_sky AS "clear sky"', "gsr_forecast", HOURLY),
            _newest('ghi AS "measured"', "gsr_observed", HOURLY),
            styles=_FAN_STYLES | _MEASURED | _CLEAR_SKY,
            custom=_HOURS,
            unit=_WATTS,
            decimals=0,
            min=0,
        ),
        _totals("Seven days", "Each day's total, with its 90% interval.", "gsr_forecast", DAILY, _MEGAJOULES),
        _totals("Months", "Each month's mean day, with its 90% interval.", "gsr_forecast", MONTHLY, _MEGAJOULES),
        graph(
            "AC power",
            "The plant's mean output in each hour, with its 50% and 90% intervals.",
            (14, 9),
            _newest(_FAN, "power_forecast", HOURLY),
            styles=_FAN_STYLES,
            custom=_HOURS,
            unit="kwatt",
            min=0,
            noValue="The site has no plant in its settings",
        ),
        _totals("Daily energy", "The plant's output, with its 90% interval.", "power_forecast", DAILY, "kwatth"),
    ]
    return dashboard("Forecast", "The next hours, days and months.", ("now-24h", "now+48h"), _SITES, panels)


def _by_lead(field: str, *horizons: Horizon, measurement: str = "gsr_score") -> list[Json]:
    """A query for each lead group, since grouping by the tag would sort 25-48h before 7-24h."""
    return [
        influxql(
            f'SELECT last("{field}") AS "{group}" FROM "{measurement}" WHERE {_SITE} '
            f"AND \"horizon\" = '{horizon.name}' AND \"lead_group\" = '{group}' AND time > now() - 3d"
        )
        for horizon in horizons
        for group, _ in horizon.lead_groups
    ]


def _scores(size: tuple[int, int], over: str, *horizons: Horizon, measurement: str = "gsr_score") -> list[Json]:
    skill = f"1 − RMSE / the reference forecast's, over {over}."
    coverage = "The share of outcomes inside the 90% interval, which should be near 90%."
    queries = partial(_by_lead, measurement=measurement)
    return [
        bars("Skill by lead", skill, size, *queries("skill", *horizons), min=-0.2, max=0.6, **_SKILL),
        bars("Coverage by lead", coverage, size, *queries("coverage", *horizons), min=0, max=1, **_COVERAGE),
    ]


def _trend(field: str) -> Json:
    where = f"{_SITE} AND \"horizon\" = 'hourly' AND $timeFilter"
    return influxql(f'SELECT "{field}" FROM "gsr_score" WHERE {where} GROUP BY "lead_group"', "$tag_lead_group")


def accuracy() -> Json:
    day_ahead = f"WHERE {_SITE} AND \"horizon\" = 'hourly' AND \"lead\" = '24' AND $timeFilter"
    leads = (HOURLY, DAILY, MONTHLY)
    panels = [
        *_scores((9, 10), "30 days of hours, 60 of days and 365 of months", *leads),
        bars(
            "Days scored",
            f"The days with outcomes behind these scores. "
            f"Fewer than {LEAST_SCORED_DAYS} prove little, and raise no alarm.",
            (6, 10),
            *_by_lead("days", *leads),
            unit="suffix: d",
            min=0,
            **steps("orange", (LEAST_SCORED_DAYS, "blue")),
        ),
        graph(
            "Yesterday's forecast and what happened",
            "Each hour as it was forecast 24 hours before its end.",
            (24, 10),
            influxql(f'SELECT {_FAN} FROM "gsr_forecast" {day_ahead}'),
            _newest('ghi AS "measured"', "gsr_observed", HOURLY),
            styles=_FAN_STYLES | _MEASURED,
            custom=_HOURS,
            unit=_WATTS,
            decimals=0,
            min=0,
        ),
        graph(
            "Daily totals, as forecast the evening before",
            "The last forecast from before each day began, with its 90% interval.",
            (12, 8),
            _newest(_INTERVAL, "gsr_forecast", DAILY, "lead_hours > 24 AND $timeFilter"),
            _newest('ghi AS "measured"', "gsr_observed", DAILY),
            styles={name: _FAN_STYLES[name] for name in ("mean", "5%", "95%")} | _MEASURED,
            custom={"showPoints": "always"},
            unit=_MEGAJOULES,
            decimals=1,
            min=0,
        ),
        bars("Hourly RMSE by lead", "Of daylight hours.", (12, 8), *_by_lead("rmse", HOURLY), unit=_WATTS, min=0),
        graph("Hourly skill", "As worked out on each day.", (12, 8), _trend("skill"), **_SKILL) | {"timeFrom": "60d"},
        graph("Hourly coverage", "As worked out on each day.", (12, 8), _trend("coverage"), **_COVERAGE)
        | {"timeFrom": "60d"},
    ]
    return dashboard("Accuracy", "The forecasts against what happened.", ("now-7d", "now"), _SITES, panels)


def quarters() -> Json:
    own = f"\"horizon\" = '{QUARTER_HOURLY.name}'"
    panels = [
        *_issue(QUARTER_HOURLY, "The mark of the newest issue."),
        graph(
            "Global radiation",
            "The newest forecast of each quarter hour, with its 50% and 90% intervals.",
            (24, 10),
            _newest(f'{_FAN}, clear_sky AS "clear sky"', "gsr_forecast", QUARTER_HOURLY),
            _newest('ghi AS "measured"', "gsr_observed", QUARTER_HOURLY),
            styles=_FAN_STYLES | _MEASURED | _CLEAR_SKY,
            custom=_QUARTERS,
            unit=_WATTS,
            decimals=0,
            min=0,
        ),
        graph(
            "AC power",
            "The plant's mean output in each quarter hour, with its 50% and 90% intervals.",
            (24, 9),
            _newest(_FAN, "power_forecast", QUARTER_HOURLY),
            _newest(_METERED, "power_observed", QUARTER_HOURLY),
            styles=_FAN_STYLES | _METERED_STYLE,
            custom=_QUARTERS,
            unit="kwatt",
            min=0,
            noValue="The site has no plant in its settings",
        ),
        *_scores((12, 6), "30 days", QUARTER_HOURLY),
    ]
    sites = _SITES | {"query": f"{_SITES['query']} WHERE {own}"}
    return dashboard("Quarter hours", "The sites whose resolution is 15min.", ("now-12h", "now+12h"), sites, panels)


def _power_of(title: str, about: str, horizon: Horizon, starts: str, unit: str) -> Json:
    """Of the periods that begin when `starts` says, the newest issue has only the one that is meant."""
    where = f"{_SITE} AND \"horizon\" = '{horizon.name}' AND {starts}"
    target = influxql(f'SELECT max(issued) AS "{SELECTOR}", "mean" FROM "power_forecast" WHERE {where}')
    return stat(title, about, (5, 4), target, unit=unit, noValue="no forecast")


def plant() -> Json:
    day_ahead = f"WHERE {_SITE} AND \"horizon\" = 'hourly' AND \"lead\" = '24' AND $timeFilter"
    issued = f"WHERE {_SITE} AND \"horizon\" = 'hourly' AND \"lead\" = '1' AND time > now() - 3d"
    curves = {"styles": _FAN_STYLES | _METERED_STYLE, "custom": _HOURS, "unit": "kwatt", "min": 0}
    panels = [
        _power_of("Now", "The mean of this hour.", HOURLY, "time > now() - 1h AND time <= now()", "kwatt"),
        _power_of("Today", "The whole local day's energy.", DAILY, "time > now() - 25h AND time <= now()", "kwatth"),
        _power_of("Tomorrow", "The next local day's energy.", DAILY, "time > now() AND time <= now() + 25h", "kwatth"),
        stat(
            "Capacity",
            "The plant's `ac_kw`.",
            (5, 4),
            promql("forecaster_power_capacity_watts{site=${site:doublequote}}"),
            unit="watt",
        ),
        stat(
            "Issued",
            "The hour mark of the newest issue. Do not schedule on one that is over two hours old.",
            (4, 4),
            influxql(f'SELECT last(issued) * 1000 AS "issued" FROM "power_forecast" {issued}'),
            unit="dateTimeFromNow",
            noValue="not in the last 3 days",
        ),
        graph(
            "AC power",
            "The newest forecast of each hour, with its 50% and 90% intervals, and the meter if there is one.",
            (24, 11),
            _newest(_FAN, "power_forecast", HOURLY),
            _newest(_METERED, "power_observed", HOURLY),
            **curves,
        ),
        graph(
            "The meter against the day-ahead forecast",
            "Each hour as it was forecast 24 hours before its end.",
            (14, 9),
            influxql(f'SELECT {_FAN} FROM "power_forecast" {day_ahead}'),
            _newest(_METERED, "power_observed", HOURLY),
            **curves,
        )
        | {"timeFrom": "3d"},
        _totals("Daily energy", "The plant's output, with its 90% interval.", "power_forecast", DAILY, "kwatth"),
        table(
            "The rest of today and tomorrow",
            "Each hour's mean power, with its 90% interval. Times are in the dashboard's time zone.",
            (10, 12),
            _newest(_INTERVAL, "power_forecast", HOURLY, "time > now() AND time < now() + 2d", table=True),
            _TABLE_STYLES,
            unit="kwatt",
        ),
        *_scores((7, 12), "30 days of hours and 60 of days", HOURLY, DAILY, measurement="power_score"),
    ]
    sites = _SITES | {"query": 'SHOW TAG VALUES FROM "power_forecast" WITH KEY = "site"'}
    return dashboard(
        "Plant", "Power and energy, at the sites that have a plant.", ("now-24h", "now+48h"), sites, panels
    )
