CREATE TABLE observations (
    reading INTEGER NOT NULL,
    block INTEGER NOT NULL,
    step TEXT NOT NULL, -- the name of a core.step.Step
    variable TEXT NOT NULL,
    entries BLOB NOT NULL, -- records of quality.entries.ENTRY
    PRIMARY KEY (reading, block, step, variable)
);

CREATE INDEX observations_of_ghi ON observations (reading, step) WHERE variable = 'ghi';

-- For counting only: History works out what is usable from `observations` and the settings.
CREATE TABLE flagged (
    site TEXT NOT NULL,
    start INTEGER NOT NULL,
    flag TEXT NOT NULL,
    PRIMARY KEY (site, start, flag)
) WITHOUT ROWID;

CREATE TABLE flagged_under (
    site TEXT PRIMARY KEY,
    settings TEXT NOT NULL -- a digest
);
