CREATE TABLE jobs (
    site TEXT NOT NULL, -- empty for a job that serves all sites
    job TEXT NOT NULL,
    last_run INTEGER NOT NULL,
    last_success INTEGER,
    duration REAL NOT NULL,
    failures INTEGER NOT NULL,
    error TEXT, -- of the last run
    PRIMARY KEY (site, job)
) WITHOUT ROWID;
