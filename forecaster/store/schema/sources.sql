-- A source under one meaning of its settings. Rows read under another label or zone are kept, but not in use.
CREATE TABLE readings (
    id INTEGER PRIMARY KEY,
    site TEXT NOT NULL,
    source TEXT NOT NULL,
    meaning TEXT NOT NULL, -- a digest of the settings that decide what its rows say
    in_use INTEGER NOT NULL DEFAULT 0,
    derived_for TEXT NOT NULL DEFAULT '', -- a digest of the place and the rules behind its hours
    error TEXT, -- why the latest ingest could not have all of it
    sun_checked INTEGER NOT NULL DEFAULT 0,
    settings TEXT, -- JSON: see source_versions.py
    origins TEXT, -- JSON
    carried INTEGER NOT NULL DEFAULT 0,
    sun_checked_for TEXT NOT NULL DEFAULT '', -- a digest of what else decides the sun check
    missed INTEGER NOT NULL DEFAULT 0, -- a bit for each recent daylight issue, set if it lacked rows that were due
    UNIQUE (site, source, meaning)
);

CREATE TABLE parts (
    id INTEGER PRIMARY KEY,
    reading INTEGER NOT NULL,
    name TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    settings TEXT NOT NULL, -- a digest of those that it was read with
    revision INTEGER NOT NULL, -- counts up with each part that is read
    rejected INTEGER NOT NULL,
    error TEXT, -- why it is quarantined
    read_at INTEGER NOT NULL DEFAULT 0,
    UNIQUE (reading, name)
);

CREATE INDEX parts_by_revision ON parts (revision);

-- The untouched rows of one part that end, or whose run begins, in one block of four days.
CREATE TABLE part_rows (
    reading INTEGER NOT NULL,
    block INTEGER NOT NULL,
    part INTEGER NOT NULL,
    variables TEXT NOT NULL, -- JSON
    count INTEGER NOT NULL,
    data BLOB NOT NULL, -- zstd of little-endian columns: see ingest/rows.py
    PRIMARY KEY (reading, block, part)
);

CREATE TABLE blocks (
    reading INTEGER NOT NULL,
    block INTEGER NOT NULL,
    pending INTEGER NOT NULL, -- changes to its rows since its hours were derived
    count INTEGER NOT NULL DEFAULT 0, -- distinct rows that hold a value
    times TEXT NOT NULL DEFAULT '[]', -- JSON: the newest end or run time in each hour
    PRIMARY KEY (reading, block)
);

-- The stretches from which an operator took rows out, which models trained before then have seen.
CREATE TABLE withdrawals (
    id INTEGER PRIMARY KEY,
    site TEXT NOT NULL,
    source TEXT NOT NULL,
    since INTEGER NOT NULL,
    until INTEGER NOT NULL
);
