-- Times are microseconds since 1970. Columns marked "shown" follow the pseudonyms' key; all others hold real names.

CREATE TABLE facts (name TEXT PRIMARY KEY, value BLOB NOT NULL);

CREATE TABLE decisions (
    id TEXT PRIMARY KEY, at INTEGER NOT NULL, by TEXT NOT NULL, kind TEXT NOT NULL,
    user TEXT NOT NULL, case_id TEXT NOT NULL,
    sent INTEGER NOT NULL, -- the pipeline or Kafka has it
    body BLOB NOT NULL
);
CREATE INDEX decisions_by_time ON decisions (at);
CREATE INDEX decisions_by_kind ON decisions (kind, at);
CREATE INDEX decisions_by_case ON decisions (case_id);
CREATE INDEX decisions_by_user ON decisions (user);
CREATE INDEX decisions_unsent ON decisions (at) WHERE NOT sent;

CREATE TABLE erasures (hash TEXT PRIMARY KEY, at INTEGER NOT NULL);

-- The latest verdict on each alert, whether given here or with `offhabit feedback`.
CREATE TABLE verdicts (alert TEXT PRIMARY KEY, verdict INTEGER, at INTEGER NOT NULL);

CREATE TABLE alerts (
    id TEXT PRIMARY KEY, case_id TEXT NOT NULL, user TEXT NOT NULL, start INTEGER NOT NULL, day TEXT NOT NULL,
    form TEXT NOT NULL, rank INTEGER NOT NULL, telling REAL NOT NULL, techniques TEXT NOT NULL,
    shown_id TEXT NOT NULL, shown_headline TEXT NOT NULL, shown_words TEXT NOT NULL
);
CREATE INDEX alerts_by_case ON alerts (case_id, start);
CREATE INDEX alerts_by_user ON alerts (user);
CREATE INDEX alerts_by_shown_id ON alerts (shown_id);
-- Apart, so that a search does not read through them.
CREATE TABLE bodies (alert TEXT PRIMARY KEY REFERENCES alerts ON DELETE CASCADE, body BLOB NOT NULL);
CREATE TABLE grounds (alert TEXT PRIMARY KEY, start INTEGER NOT NULL, body BLOB NOT NULL);

-- Follows from the tables above.
CREATE TABLE cases (
    id TEXT PRIMARY KEY, user TEXT NOT NULL, risk INTEGER NOT NULL, score REAL NOT NULL,
    opened INTEGER NOT NULL, latest INTEGER NOT NULL,
    status TEXT NOT NULL, owner TEXT NOT NULL, resolution TEXT, closed INTEGER, revision INTEGER NOT NULL,
    shown_id TEXT NOT NULL, shown_team TEXT NOT NULL, shown_row BLOB NOT NULL
);
CREATE INDEX cases_by_shown_id ON cases (shown_id);
CREATE INDEX cases_by_user ON cases (user);

CREATE TABLE windows (start INTEGER PRIMARY KEY, day TEXT NOT NULL, active INTEGER NOT NULL, scored INTEGER NOT NULL);
CREATE TABLE near_misses (
    start INTEGER NOT NULL, user TEXT NOT NULL, day TEXT NOT NULL, score REAL NOT NULL, body BLOB NOT NULL,
    PRIMARY KEY (start, user)
);
