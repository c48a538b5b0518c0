CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    site TEXT NOT NULL,
    about INTEGER NOT NULL, -- the time of the issue or of the newest observation: the freshest is sent first
    waiting_since INTEGER, -- when delivery first saw the parcel
    points INTEGER NOT NULL,
    size INTEGER NOT NULL,
    refusal TEXT, -- why the server will never take these points; such a parcel is not sent again
    lines BLOB NOT NULL -- line protocol, compressed with zlib
);

CREATE INDEX outbox_waiting ON outbox (site, about, points, waiting_since) WHERE refusal IS NULL;

CREATE TABLE outbox_totals (
    site TEXT PRIMARY KEY,
    delivered INTEGER NOT NULL DEFAULT 0,
    refused INTEGER NOT NULL DEFAULT 0,
    dropped INTEGER NOT NULL DEFAULT 0,
    last_refused INTEGER,
    last_refusal TEXT
);

CREATE TABLE outbox_error (
    only INTEGER PRIMARY KEY CHECK (only = 1),
    message TEXT NOT NULL
);

-- What has been queued, so that no point is written twice with other values.
CREATE TABLE published (
    site TEXT NOT NULL,
    series TEXT NOT NULL,
    time INTEGER NOT NULL,
    revision INTEGER NOT NULL,
    value REAL,
    PRIMARY KEY (site, series, time)
) WITHOUT ROWID;
