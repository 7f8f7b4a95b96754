"""The tables. A released migration is never edited: a change is a new one at the end."""

APPLICATION_ID = 0x53534547  # "SSEG"

MIGRATIONS = [
    """
    CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

    -- `engine` has taken in the journal up to and including `journal_id`.
    CREATE TABLE meters (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        journal_id INTEGER NOT NULL,
        record TEXT NOT NULL,
        engine BLOB NOT NULL
    );

    -- One row for each commit, so that a commit writes few pages however many meters it touches.
    CREATE TABLE journal (id INTEGER PRIMARY KEY, entries BLOB NOT NULL, receipts BLOB NOT NULL);

    -- `age_s` is the time that the meter's readings had covered by then. Retention counts in it,
    -- so a wrong clock purges nothing.
    CREATE TABLE history (
        id INTEGER PRIMARY KEY,
        meter_id INTEGER NOT NULL,
        age_s REAL NOT NULL,
        start_s REAL NOT NULL,
        end_s REAL NOT NULL,
        readings BLOB NOT NULL
    );
    CREATE INDEX history_by_age ON history (meter_id, age_s, start_s, end_s);

    CREATE TABLE events (
        id INTEGER PRIMARY KEY,
        meter_id INTEGER NOT NULL,
        age_s REAL NOT NULL,
        time_s REAL NOT NULL,
        payload BLOB NOT NULL
    );
    CREATE INDEX events_by_age ON events (meter_id, age_s, time_s);
    CREATE TABLE outbox (event_id INTEGER PRIMARY KEY);

    CREATE TABLE versions (
        meter_id INTEGER NOT NULL,
        version INTEGER NOT NULL,
        record TEXT NOT NULL,
        PRIMARY KEY (meter_id, version)
    ) WITHOUT ROWID;

    -- `readings` is set for an import. Other windows keep their history from being purged.
    CREATE TABLE windows (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        meter_id INTEGER NOT NULL,
        start_s REAL NOT NULL,
        end_s REAL NOT NULL,
        labels TEXT NOT NULL,
        readings BLOB
    );
    CREATE INDEX windows_by_meter ON windows (meter_id, start_s, end_s);
    """,
    """
    -- `id` is from the same sequence as the events', so that the outbox can hold either.
    CREATE TABLE cycles (
        id INTEGER PRIMARY KEY,
        meter_id INTEGER NOT NULL,
        age_s REAL NOT NULL,
        start_s REAL NOT NULL,
        time_s REAL NOT NULL,
        payload BLOB NOT NULL
    );
    CREATE INDEX cycles_by_age ON cycles (meter_id, age_s, start_s, time_s);

    -- The cycle detector, as of the same journal row as `engine`.
    ALTER TABLE meters ADD COLUMN detector BLOB;
    """,
    """
    -- One table holds the records of every kind. `start_s` is null for a record of one instant.
    DROP INDEX events_by_age;
    ALTER TABLE events RENAME TO records;
    ALTER TABLE records ADD COLUMN kind TEXT NOT NULL DEFAULT 'event';
    ALTER TABLE records ADD COLUMN start_s REAL;
    INSERT INTO records SELECT id, meter_id, age_s, time_s, payload, 'cycle', start_s FROM cycles;
    DROP TABLE cycles;
    CREATE INDEX records_by_age ON records (meter_id, kind, age_s, time_s, start_s);

    -- The inputs that are no readings, or null. From here on `meters.engine` holds a whole
    -- pipeline, and `meters.detector` is null once the meter has been saved again.
    ALTER TABLE journal ADD COLUMN inputs TEXT;

    -- Running totals at the end of each quarter hour since 1970 (see quarters.py).
    CREATE TABLE quarters (
        meter_id INTEGER NOT NULL,
        quarter INTEGER NOT NULL,
        heard_s REAL NOT NULL,
        import_wh REAL NOT NULL,
        export_wh REAL NOT NULL,
        unpriced_wh REAL NOT NULL,
        cost REAL NOT NULL,
        credit REAL NOT NULL,
        PRIMARY KEY (meter_id, quarter)
    ) WITHOUT ROWID;

    -- The history up to this chunk is not yet in `quarters`.
    CREATE TABLE unbooked (meter_id INTEGER PRIMARY KEY, history_id INTEGER NOT NULL);
    INSERT INTO unbooked SELECT meter_id, max(id) FROM history GROUP BY meter_id;

    CREATE TABLE tariffs (
        since_s REAL PRIMARY KEY,
        set_s REAL NOT NULL,
        currency TEXT,
        daily_charge REAL,
        pays_export INTEGER NOT NULL
    ) WITHOUT ROWID;

    CREATE TABLE prices (
        topic TEXT NOT NULL,
        from_s REAL NOT NULL,
        heard_s REAL NOT NULL,
        value REAL,
        PRIMARY KEY (topic, from_s)
    ) WITHOUT ROWID
    """,
]
