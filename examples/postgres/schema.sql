-- The tables of the login server. Create them once, in a database whose encoding is UTF8.

-- One row for each person. The row with the empty id holds the profile, followed by its tag.
-- These are the rows that `trilattice export` writes and `trilattice import --entries` reads.
CREATE TABLE entries (
    id    text PRIMARY KEY CHECK (octet_length(id) <= 127),
    entry bytea NOT NULL
);

-- The challenges that have been issued and not yet used. The table is unlogged, so it is empty after a crash or a
-- failover, and a challenge that was used cannot come back.
CREATE UNLOGGED TABLE challenges (
    digest  bytea PRIMARY KEY,  -- The challenge's SHA-256, so that reading the table gives nobody an invitation.
    purpose text NOT NULL CHECK (purpose IN ('login', 'enrol')),
    id      text CHECK (octet_length(id) BETWEEN 1 AND 127),  -- Who is invited to enrol.
    expires timestamptz NOT NULL,
    CHECK ((purpose = 'enrol') = (id IS NOT NULL))
);

-- Tells the servers of every change to the entries, whoever makes it. PostgreSQL delivers a notification when its
-- transaction commits.
CREATE FUNCTION notify_servers() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN PERFORM pg_notify('entries_truncated', ''); END IF;
    IF TG_OP IN ('UPDATE', 'DELETE') THEN PERFORM pg_notify('entry_changed', OLD.id); END IF;
    IF TG_OP IN ('UPDATE', 'INSERT') THEN PERFORM pg_notify('entry_changed', NEW.id); END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER row_changed AFTER INSERT OR UPDATE OR DELETE ON entries FOR EACH ROW EXECUTE FUNCTION notify_servers();
CREATE TRIGGER truncated AFTER TRUNCATE ON entries EXECUTE FUNCTION notify_servers();

-- The triggers also fire for rows that arrive by logical replication.
ALTER TABLE entries ENABLE ALWAYS TRIGGER row_changed, ENABLE ALWAYS TRIGGER truncated;
