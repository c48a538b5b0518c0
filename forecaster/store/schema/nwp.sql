CREATE TABLE nwp (
    reading INTEGER NOT NULL,
    block INTEGER NOT NULL, -- of the run time
    variables TEXT NOT NULL, -- JSON
    data BLOB NOT NULL, -- little-endian float64 columns: run time, start of the hour, then each variable
    PRIMARY KEY (reading, block)
);
