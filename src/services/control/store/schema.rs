//! The store's tables, as a list of migrations. Add to the list, and never change an entry.

use anyhow::{Context as _, Result};

pub(super) struct Migration {
    /// SQL for both databases.
    common: &'static str,
    pub sqlite: &'static str,
    pub postgres: &'static str,
}

const MIGRATIONS: &[Migration] = &[Migration {
    // Only one revision can follow a given one, which settles any race between publishers.
    // `content` is an `Update`: a full one if `base` is 0, and else a delta from revision `base`.
    common: "
        CREATE TABLE scopegate_revisions (
            revision BIGINT PRIMARY KEY,
            previous BIGINT NOT NULL UNIQUE,
            digest TEXT NOT NULL,
            created_ms BIGINT NOT NULL,
            author TEXT NOT NULL,
            message TEXT NOT NULL,
            audit TEXT NOT NULL,
            base BIGINT NOT NULL,
            content BYTEA NOT NULL
        );
        CREATE TABLE scopegate_replicas (id TEXT PRIMARY KEY, expires_ms BIGINT NOT NULL, fleet BYTEA NOT NULL);",
    sqlite: "
        CREATE TRIGGER scopegate_no_update BEFORE UPDATE ON scopegate_revisions
            BEGIN SELECT RAISE(ABORT, 'revisions are append-only'); END;
        CREATE TRIGGER scopegate_no_delete BEFORE DELETE ON scopegate_revisions
            BEGIN SELECT RAISE(ABORT, 'revisions are append-only'); END;",
    postgres: "
        CREATE FUNCTION scopegate_refuse() RETURNS trigger LANGUAGE plpgsql AS
            $$ BEGIN RAISE EXCEPTION 'revisions are append-only'; END $$;
        CREATE TRIGGER scopegate_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON scopegate_revisions
            EXECUTE FUNCTION scopegate_refuse();
        CREATE FUNCTION scopegate_announce() RETURNS trigger LANGUAGE plpgsql AS
            $$ BEGIN NOTIFY scopegate_revisions; RETURN NULL; END $$;
        CREATE TRIGGER scopegate_announce AFTER INSERT ON scopegate_revisions EXECUTE FUNCTION scopegate_announce();",
}];

pub(super) const PRELUDE: &str = "CREATE TABLE IF NOT EXISTS scopegate_migrations (version BIGINT PRIMARY KEY);";
pub(super) const VERSION: &str = "SELECT COALESCE(MAX(version), 0) FROM scopegate_migrations";

pub(super) fn is_current(version: i64) -> bool {
    usize::try_from(version) == Ok(MIGRATIONS.len())
}

/// The SQL that brings a store at `version` up to date.
pub(super) fn upgrade(version: i64, own: fn(&Migration) -> &'static str) -> Result<String> {
    let pending = usize::try_from(version).ok().and_then(|done| MIGRATIONS.get(done..));
    let pending = pending.with_context(|| {
        format!("its format is version {version}, and this release reads up to {}", MIGRATIONS.len())
    })?;
    let step = |(migration, version): (&Migration, i64)| {
        format!("{}{}INSERT INTO scopegate_migrations VALUES ({version});", migration.common, own(migration))
    };
    Ok(pending.iter().zip(version + 1..).map(step).collect())
}
