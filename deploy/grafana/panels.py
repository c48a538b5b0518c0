"""The pieces of a dashboard, in Grafana's JSON model."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import Any

Json = dict[str, Any]

INFLUXDB = {"type": "influxdb", "uid": "${influxdb}"}
PROMETHEUS = {"type": "prometheus", "uid": "${prometheus}"}
SELECTOR = "newest"
"""The column of a `max()` that is there only to pick each period's newest point."""
_COLUMNS = 24


def influxql(query: str, alias: str = "$col", *, table: bool = False) -> Json:
    shape = {"resultFormat": "table"} if table else {"resultFormat": "time_series", "alias": alias}
    return {"datasource": INFLUXDB, "rawQuery": True, "query": query, **shape}


def promql(expression: str, legend: str = "", *, instant: bool = True) -> Json:
    return {
        "datasource": PROMETHEUS,
        "expr": expression,
        "legendFormat": legend,
        "instant": instant,
        "range": not instant,
    }


def steps(base: str, *above: tuple[float, str]) -> Json:
    """Colour a value by the last limit that it reaches."""
    limits = [{"value": value, "color": colour} for value, colour in ((None, base), *above)]
    return {"thresholds": {"mode": "absolute", "steps": limits}}


def words(*meanings: tuple[str, str]) -> Json:
    """Show 0, 1 and so on as a text in a colour."""
    options = {str(value): {"text": text, "color": colour} for value, (text, colour) in enumerate(meanings)}
    return {"mappings": [{"type": "value", "options": options}]}


def style(colour: str | None = None, **custom: Any) -> Json:
    fixed = {"color": {"mode": "fixed", "fixedColor": colour}} if colour else {}
    return fixed | {f"custom.{name}": value for name, value in custom.items()}


def _panel(
    kind: str,
    title: str,
    about: str,
    size: tuple[int, int],
    targets: Sequence[Json],
    options: Json,
    defaults: Json,
    styles: Mapping[str, Json] | None = None,
) -> Json:
    overrides = [
        {
            "matcher": {"id": "byName", "options": name},
            "properties": [{"id": key, "value": value} for key, value in properties.items()],
        }
        for name, properties in (styles or {}).items()
    ]
    panel = {
        "type": kind,
        "title": title,
        "description": about,
        "gridPos": {"w": size[0], "h": size[1]},
        "datasource": targets[0]["datasource"],
        "targets": [{"refId": letter, **target} for letter, target in zip(ascii_uppercase, targets, strict=False)],
        "options": options,
        "fieldConfig": {"defaults": defaults, "overrides": overrides},
    }
    if any(SELECTOR in target.get("query", "") for target in targets):
        panel["transformations"] = [{"id": "filterFieldsByName", "options": {"exclude": {"names": [SELECTOR]}}}]
    return panel


def graph(
    title: str,
    about: str,
    size: tuple[int, int],
    *targets: Json,
    styles: Mapping[str, Json] | None = None,
    custom: Json | None = None,
    **defaults: Any,
) -> Json:
    options = {
        "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []},
        "tooltip": {"mode": "multi", "sort": "none"},
    }
    limits = {"thresholdsStyle": {"mode": "dashed"}} if "thresholds" in defaults else {}
    defaults |= {"color": {"mode": "palette-classic"}, "custom": {"lineWidth": 2, **limits, **(custom or {})}}
    return _panel("timeseries", title, about, size, targets, options, defaults, styles)


def stat(title: str, about: str, size: tuple[int, int], *targets: Json, text: str = "value", **defaults: Any) -> Json:
    """`text` is "value", "name" or "value_and_name"."""
    options = {
        # Unless told, Grafana shows only numbers.
        "reduceOptions": {"calcs": ["lastNotNull"], "fields": "/^(?!Time$)/"},
        "textMode": text,
        "colorMode": "value",
        "graphMode": "none",
    }
    defaults = {"color": {"mode": "thresholds"}, **steps("text"), **defaults}
    return _panel("stat", title, about, size, targets, options, defaults)


def bars(title: str, about: str, size: tuple[int, int], *targets: Json, **defaults: Any) -> Json:
    options = {"reduceOptions": {"calcs": ["lastNotNull"]}, "orientation": "horizontal", "displayMode": "basic"}
    defaults = {"color": {"mode": "thresholds"}, **steps("blue"), **defaults}
    return _panel("bargauge", title, about, size, targets, options, defaults)


def table(
    title: str, about: str, size: tuple[int, int], target: Json, styles: Mapping[str, Json], **defaults: Any
) -> Json:
    return _panel("table", title, about, size, [target], {"showHeader": True}, defaults, styles)


def dashboard(name: str, about: str, time: tuple[str, str], sites: Json, panels: Sequence[Json]) -> Json:
    """Lay the panels out in rows. `sites` is the data source and the query of the site variable."""
    placed, x, y, row_height = [], 0, 0, 0
    for number, panel in enumerate(panels, 1):
        size = panel["gridPos"]
        if x + size["w"] > _COLUMNS:
            x, y, row_height = 0, y + row_height, 0
        placed.append({"id": number, **panel, "gridPos": {"x": x, "y": y, **size}})
        x, row_height = x + size["w"], max(row_height, size["h"])
    kinds = list(dict.fromkeys(user["datasource"]["type"] for user in (sites, *panels)))
    labels = ["Data source"] if len(kinds) == 1 else [f"{kind.capitalize()} source" for kind in kinds]
    link = {"type": "dashboards", "tags": ["forecaster"], "title": "Forecaster", "icon": "dashboard", "tooltip": ""}
    return {
        "uid": f"forecaster-{name.lower().replace(' ', '-')}",
        "title": name,
        "description": about,
        "tags": ["forecaster"],
        "schemaVersion": 41,
        "timezone": "browser",
        "time": {"from": time[0], "to": time[1]},
        "refresh": "5m",
        "graphTooltip": 1,
        "links": [link | {"includeVars": True, "keepTime": False, "asDropdown": False, "targetBlank": False}],
        "templating": {
            "list": [
                *(
                    {"name": kind, "label": label, "type": "datasource", "query": kind}
                    for kind, label in zip(kinds, labels, strict=True)
                ),
                {"name": "site", "label": "Site", "type": "query", "refresh": 1, "sort": 1, **sites},
            ]
        },
        "panels": placed,
    }
