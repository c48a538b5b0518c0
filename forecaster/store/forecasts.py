"""Issued forecasts, and the state of the calibration that learns from them.

`site` is a site's name, or its `Target.key` for another target than radiation.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import TYPE_CHECKING, Any

from forecaster.core.clock import DAY, hour_mark
from forecaster.core.forecast import COLUMNS, QUANTILES, WORKING_COLUMNS
from forecaster.core.horizon import HORIZONS
from forecaster.core.target import GHI, Target, site_of
from forecaster.store.database import Store

if TYPE_CHECKING:
    import pandas as pd

_WHOLE = ("issued", "step", "start", "end", "cell")
_REAL = ("mean", "clear_sky", "reference")
_PLAIN = ("site", "horizon", "method", "model", *_WHOLE, *_REAL)


def save(store: Store, table: pd.DataFrame, target: Target = GHI) -> None:
    """Add an issue. One that is already there is an error: what was issued stands."""
    packed = (table[list(QUANTILES)].to_numpy() * 1000).round()
    packed = packed.astype("<i4" if packed.max(initial=0) < 2**31 else "<i8")
    plain = [map(target.key, table[name]) if name == "site" else table[name].tolist() for name in _PLAIN]
    values = zip(*plain, (row.tobytes() for row in packed), (table["cell"] >= 0).tolist(), strict=True)
    with store.transaction():
        store.db.executemany(
            f"INSERT INTO forecasts ({', '.join(_PLAIN)}, quantiles, pending) VALUES ({'?, ' * len(_PLAIN)}?, ?)",
            values,
        )


def load(
    store: Store,
    site: str,
    *,
    issued: tuple[int, int] | None = None,
    ended: tuple[int, int] | None = None,
    horizon: str | None = None,
    live: bool = False,
) -> pd.DataFrame:
    """Return the forecasts issued, and ending, within the given inclusive ranges. `live` leaves out backdated ones."""
    conditions, values = ["site = ?"], list[Any]([site])
    if live:
        conditions.append("issued NOT IN (SELECT issued FROM backdated WHERE site = ?)")
        values.append(site)
    if issued:
        conditions.append("issued BETWEEN ? AND ?")
        values += issued
    if ended:
        # The bound on `issued` lets the primary key narrow the search.
        conditions.append("end BETWEEN ? AND ? AND issued BETWEEN ? AND ?")
        reach = max(each.reach for name, each in HORIZONS.items() if horizon in (None, name))
        values += [*ended, ended[0] - reach, ended[1]]
    if horizon:
        conditions.append("horizon = ?")
        values.append(horizon)
    return _select(store, "WHERE " + " AND ".join(conditions), values)


def mark_backdated(store: Store, site: str, issued: int) -> None:
    store.db.execute("INSERT OR IGNORE INTO backdated VALUES (?, ?)", (site, issued))


def is_backdated(store: Store, site: str, issued: int) -> bool:
    """Tell whether an issue was made after its time had passed."""
    query = "SELECT 1 FROM backdated WHERE site = ? AND issued = ?"
    return store.db.execute(query, (site, issued)).fetchone() is not None


def pending(store: Store, site: str, ended_by: int) -> pd.DataFrame:
    """Return the forecasts whose period is over and that calibration has not yet learnt from."""
    return _select(store, "INDEXED BY forecasts_pending WHERE pending AND site = ? AND end <= ?", [site, ended_by])


def settle(store: Store, site: str, table: pd.DataFrame) -> None:
    keys = zip([site] * len(table), *(table[name].tolist() for name in ("issued", "horizon", "step")), strict=True)
    store.db.executemany("UPDATE forecasts SET pending = 0 WHERE (site, issued, horizon, step) = (?, ?, ?, ?)", keys)


def _select(store: Store, clause: str, values: Sequence[Any]) -> pd.DataFrame:
    import numpy as np
    import pandas as pd

    places = " ".join(f"WHEN '{name}' THEN {place}" for place, name in enumerate(HORIZONS))
    order = f"issued, CASE horizon {places} END, step"
    query = f"SELECT {', '.join(_PLAIN)}, quantiles FROM forecasts {clause} ORDER BY {order}"
    rows = store.db.execute(query, values).fetchall()
    *plain, packed = zip(*rows, strict=True) if rows else [()] * (len(_PLAIN) + 1)
    columns: dict[str, Any] = {
        name: np.array(column, np.int64 if name in _WHOLE else float if name in _REAL else object)
        for name, column in zip(_PLAIN, plain, strict=True)
    }
    quantiles, sizes = np.empty((len(rows), len(QUANTILES))), np.fromiter(map(len, packed), int) // len(QUANTILES)
    for size in np.unique(sizes):
        joined = b"".join(compress(packed, sizes == size))
        quantiles[sizes == size] = np.frombuffer(joined, f"<i{size}").reshape(-1, len(QUANTILES)) / 1000
    columns |= dict(zip(QUANTILES, quantiles.T, strict=True))
    columns["lead"] = np.zeros(len(rows), np.int64)
    for name, horizon in HORIZONS.items():
        own = columns["horizon"] == name
        columns["lead"][own] = horizon.lead(columns["issued"][own], columns["end"][own])
    if rows:
        columns["site"][:] = site_of(rows[0][0])
    return pd.DataFrame({name: columns[name] for name in (*COLUMNS, *WORKING_COLUMNS)})


def latest_issue(store: Store, site: str, before: int = 2**62, *, live: bool = False) -> int | None:
    query = "SELECT max(issued) FROM forecasts WHERE site = ? AND issued < ?"
    issued = store.db.execute(query, (site, before)).fetchone()[0]
    while live and issued is not None and is_backdated(store, site, issued):
        issued = store.db.execute(query, (site, issued)).fetchone()[0]
    return issued


def is_issued(store: Store, site: str, issued: int) -> bool:
    return latest_issue(store, site, before=issued + 1) == issued


def latest_method(store: Store, site: str, before: int = 2**62) -> str | None:
    """Return the method of the nearest uncertain period, in the newest issue on the hour."""
    if (latest := latest_issue(store, site, before)) is None:
        return None
    row = store.db.execute(
        "SELECT method FROM forecasts WHERE site = ? AND issued = ? "
        "ORDER BY cell < 0, horizon <> 'hourly', end LIMIT 1",
        (site, hour_mark(latest)),
    ).fetchone()
    return row[0] if row else None


def prune(store: Store, site: str, now: int, kept: int, horizon: str | None = None) -> int | None:
    """Delete the issues older than `kept`, or their rows of one `horizon`. Only days with an issue count, so a leap
    of the clock adds just one.

    Return the time before which none is left, unless the site is younger than that.
    """
    query = "SELECT DISTINCT issued / ?1 * ?1 AS day FROM forecasts WHERE site = ?2 ORDER BY day DESC LIMIT 1 OFFSET ?3"
    if not (oldest_day := store.db.execute(query, (DAY, site, -(-kept // DAY))).fetchone()):
        return None
    before = min(now - kept, oldest_day[0])
    with store.transaction():
        query = "DELETE FROM forecasts WHERE site = ? AND issued < ? AND horizon = coalesce(?, horizon)"
        store.db.execute(query, (site, before, horizon))
        if horizon is None:
            store.db.execute("DELETE FROM backdated WHERE site = ? AND issued < ?", (site, before))
    return before


def calibration_state(store: Store, site: str) -> str | None:
    row = store.db.execute("SELECT state FROM calibration WHERE site = ?", (site,)).fetchone()
    return row[0] if row else None


def save_calibration_state(store: Store, site: str, state: str) -> None:
    store.db.execute("INSERT OR REPLACE INTO calibration VALUES (?, ?)", (site, state))
