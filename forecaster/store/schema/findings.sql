-- What a stage found wrong, for as long as it stands.
CREATE TABLE findings (
    site TEXT NOT NULL, -- empty for one that concerns all sites
    origin TEXT NOT NULL, -- the check that found it, and that clears it
    key TEXT NOT NULL, -- the same while the finding is, although the figures in its message move
    topic TEXT NOT NULL,
    message TEXT NOT NULL,
    PRIMARY KEY (site, origin, key)
) WITHOUT ROWID;

CREATE TABLE acknowledged (
    site TEXT NOT NULL,
    key TEXT NOT NULL,
    PRIMARY KEY (site, key)
) WITHOUT ROWID;

-- A digest of the settings that the daemon last took up for each site.
CREATE TABLE daemon_settings (
    site TEXT PRIMARY KEY,
    digest TEXT NOT NULL
);
