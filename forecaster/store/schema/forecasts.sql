CREATE TABLE forecasts (
    site TEXT NOT NULL,
    issued INTEGER NOT NULL,
    horizon TEXT NOT NULL,
    step INTEGER NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    mean REAL NOT NULL,
    quantiles BLOB NOT NULL, -- little-endian thousandths: int32, or int64 for the kWh of a large plant
    method TEXT NOT NULL,
    model TEXT NOT NULL,
    clear_sky REAL NOT NULL,
    reference REAL NOT NULL,
    cell INTEGER NOT NULL,
    pending INTEGER NOT NULL, -- 1 until calibration has learnt from the row, or given up on it
    PRIMARY KEY (site, issued, horizon, step)
) WITHOUT ROWID;

CREATE INDEX forecasts_pending ON forecasts (site, end) WHERE pending;

-- Issues that were made after their hour had passed.
CREATE TABLE backdated (
    site TEXT NOT NULL,
    issued INTEGER NOT NULL,
    PRIMARY KEY (site, issued)
) WITHOUT ROWID;

CREATE TABLE calibration (
    site TEXT PRIMARY KEY,
    state TEXT NOT NULL -- JSON
);

CREATE TABLE plants (
    site TEXT NOT NULL,
    since INTEGER NOT NULL, -- the first issue that had these
    settings TEXT NOT NULL, -- JSON
    PRIMARY KEY (site, since)
) WITHOUT ROWID;
