CREATE TABLE models (
    site TEXT NOT NULL,
    version TEXT NOT NULL,
    created INTEGER NOT NULL,
    trained_from INTEGER NOT NULL,
    trained_until INTEGER NOT NULL,
    effort TEXT NOT NULL,
    checksum TEXT NOT NULL, -- SHA-256 of the manifest, which holds those of the other files
    standing TEXT NOT NULL,
    decision INTEGER NOT NULL, -- the one that gave it this standing
    fault TEXT, -- why it could not be loaded when that was last tried
    settings TEXT NOT NULL DEFAULT '{}', -- JSON: what it was trained under; see lifecycle/provenance.py
    PRIMARY KEY (site, version)
);

CREATE TABLE model_decisions (
    id INTEGER PRIMARY KEY,
    site TEXT NOT NULL,
    version TEXT NOT NULL,
    time INTEGER NOT NULL,
    standing TEXT NOT NULL,
    reason TEXT NOT NULL,
    figures TEXT NOT NULL -- JSON
);

CREATE INDEX model_decisions_by_version ON model_decisions (site, version);

CREATE TABLE retrain_requests (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    site TEXT NOT NULL,
    cause TEXT NOT NULL,
    effort TEXT NOT NULL,
    requested INTEGER NOT NULL,
    state TEXT NOT NULL DEFAULT 'queued',
    starts INTEGER NOT NULL DEFAULT 0,
    activity TEXT NOT NULL DEFAULT '',
    done REAL NOT NULL DEFAULT 0,
    finished INTEGER,
    version TEXT,
    reason TEXT NOT NULL DEFAULT ''
);

CREATE INDEX retrain_requests_by_site ON retrain_requests (site, id);

CREATE INDEX retrain_requests_open ON retrain_requests (id) WHERE finished IS NULL;

CREATE TABLE verifications (
    site TEXT PRIMARY KEY,
    time INTEGER NOT NULL,
    scores TEXT NOT NULL, -- JSON
    blind_since INTEGER -- when usable radiation last arrived, if that was too long ago
);

CREATE TABLE drift (
    site TEXT NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    checked INTEGER NOT NULL,
    score REAL NOT NULL, -- 1 or more raises the alarm
    detail TEXT NOT NULL,
    since INTEGER, -- when the alarm was raised, while it stands
    PRIMARY KEY (site, kind, subject)
) WITHOUT ROWID;

-- Each check's latest alarm that a person has accepted, as it then stood.
CREATE TABLE acknowledged_drift (
    site TEXT NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    since INTEGER NOT NULL,
    score REAL NOT NULL,
    PRIMARY KEY (site, kind, subject)
) WITHOUT ROWID;
