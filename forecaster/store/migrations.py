"""The step from each older format of the store to the next. A released step never changes."""

import json
import sqlite3

_FORMAT_2 = """
ALTER TABLE readings ADD settings TEXT;
ALTER TABLE readings ADD origins TEXT;
ALTER TABLE readings ADD carried INTEGER NOT NULL DEFAULT 0;
ALTER TABLE readings ADD sun_checked_for TEXT NOT NULL DEFAULT '';
ALTER TABLE readings ADD missed INTEGER NOT NULL DEFAULT 0;
UPDATE readings SET origins = '{}';
ALTER TABLE parts ADD read_at INTEGER NOT NULL DEFAULT 0;
UPDATE parts SET read_at = strftime('%s', 'now');
ALTER TABLE models ADD settings TEXT NOT NULL DEFAULT '{}';
CREATE TABLE withdrawals (
    id INTEGER PRIMARY KEY, site TEXT NOT NULL, source TEXT NOT NULL, since INTEGER NOT NULL, until INTEGER NOT NULL
);
CREATE TABLE backdated (site TEXT NOT NULL, issued INTEGER NOT NULL, PRIMARY KEY (site, issued)) WITHOUT ROWID;
CREATE TABLE plants (
    site TEXT NOT NULL, since INTEGER NOT NULL, settings TEXT NOT NULL, PRIMARY KEY (site, since)
) WITHOUT ROWID;
CREATE TABLE findings (
    site TEXT NOT NULL, origin TEXT NOT NULL, key TEXT NOT NULL, topic TEXT NOT NULL, message TEXT NOT NULL,
    PRIMARY KEY (site, origin, key)
) WITHOUT ROWID;
CREATE TABLE acknowledged (site TEXT NOT NULL, key TEXT NOT NULL, PRIMARY KEY (site, key)) WITHOUT ROWID;
CREATE TABLE daemon_settings (site TEXT PRIMARY KEY, digest TEXT NOT NULL)
"""


def to_format_2(db: sqlite3.Connection) -> None:
    for statement in _FORMAT_2.split(";\n"):
        db.execute(statement)
    # Format 1 did not say what a model was trained on. The source versions in use are the best guess.
    for (site,) in db.execute("SELECT DISTINCT site FROM models").fetchall():
        versions = db.execute("SELECT id FROM readings WHERE site = ? AND in_use ORDER BY id", (site,))
        record = json.dumps({"versions": [version for (version,) in versions]})
        db.execute("UPDATE models SET settings = ? WHERE site = ?", (record, site))
