//! The store's tables, as a list of migrations. Add to the list, and never change an entry.

use anyhow::{Result, bail};

/// One step from a version of the tables to the next.
struct Migration {
    /// SQL for both databases.
    common: &'static str,
    /// What SQLite runs after that.
    sqlite: &'static str,
    /// What PostgreSQL runs after that.
    postgres: &'static str,
}

/// Which database the SQL is for.
#[derive(Clone, Copy)]
pub(super) enum SqlDialect {
    Sqlite,
    Postgres,
}

const MIGRATIONS: &[Migration] = &[Migration {
    // `previous` is unique, so only one revision can follow a given one. That settles any race between commits.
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

/// A store's version is the number of migrations that it has had, and this table has a row for each.
pub(super) const CREATE_VERSION_TABLE: &str =
    "CREATE TABLE IF NOT EXISTS scopegate_migrations (version BIGINT PRIMARY KEY);";
pub(super) const SELECT_VERSION: &str = "SELECT COALESCE(MAX(version), 0) FROM scopegate_migrations";

pub(super) fn is_current(version: i64) -> bool {
    usize::try_from(version) == Ok(MIGRATIONS.len())
}

/// The SQL that brings a store at `version` up to date. Fails for a store from a later release.
pub(super) fn upgrade_sql(version: i64, dialect: SqlDialect) -> Result<String> {
    let applied = usize::try_from(version).ok();
    let Some(pending) = applied.and_then(|applied| MIGRATIONS.get(applied..)) else {
        bail!("its format is version {version}, and this release reads up to {}", MIGRATIONS.len());
    };
    let mut sql = String::new();
    for (migration, new_version) in pending.iter().zip(version + 1..) {
        sql += migration.common;
        sql += match dialect {
            SqlDialect::Sqlite => migration.sqlite,
            SqlDialect::Postgres => migration.postgres,
        };
        sql += &format!("INSERT INTO scopegate_migrations VALUES ({new_version});");
    }
    Ok(sql)
}
