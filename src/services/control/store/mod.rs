//! The control plane's store: the revisions, and each replica's part of the fleet.
//!
//! SQLite and PostgreSQL run the same SQL, one statement at a time, so every write is atomic without a transaction.
//!
//! A revision is one row, which is never changed. Its `content` is an `Update` of the feed: a delta from the previous
//! revision, or now and then all the files. Reading a revision replays the rows from the last full one, and checks the
//! result against the digest. [`schema`] has the tables.

mod location;
mod postgres;
mod schema;
mod sqlite;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use prost::Message as _;
use tokio::sync::Notify;
use tonic::Status;

use self::location::Location;
use self::postgres::Postgres;
use self::sqlite::Sqlite;
use crate::base::sources::Sources;
use crate::transport::api::{FleetResponse, HistoryEntry, Revision, Update};
use crate::transport::feed::{DeltaAssembler, delta_updates};

/// Every revision that is a multiple of this is stored whole, and the others as deltas.
const FULL_EVERY: u64 = 64;

/// A parameter of a statement, or a column of its result.
enum Cell {
    Number(i64),
    Text(String),
    Bytes(Vec<u8>),
}

impl Cell {
    /// Both databases have signed integers. The largest stands for anything above it, such as `u64::MAX` for no bound.
    fn number(value: u64) -> Self {
        Self::Number(value.try_into().unwrap_or(i64::MAX))
    }
}

type Row = Vec<Cell>;

enum Database {
    Sqlite(Sqlite),
    Postgres(Box<Postgres>),
}

/// An open, migrated database.
pub(super) struct Store {
    database: Database,
    /// Notified when any replica adds a revision to PostgreSQL. A notification can be lost, and SQLite sends none.
    pub new_revision: Arc<Notify>,
}

/// A revision that deltas start from. Number 0, with no files, is the start of the history.
#[derive(Clone, Copy)]
pub(super) struct BaseRevision<'a> {
    pub number: u64,
    pub sources: &'a Sources,
}

/// Who makes a revision, and why.
#[derive(Clone)]
pub(super) struct Authorship {
    pub author: String,
    pub message: String,
    /// For an edit through the admin API, its changes as JSON. It is empty for a publish, which is how the two are
    /// told apart.
    pub audit: String,
}

/// Logs an error of the store, and returns a status without its text, which may say where the store is.
pub(super) fn store_unavailable(error: anyhow::Error) -> Status {
    tracing::error!("the store failed: {error:#}");
    Status::unavailable("the control plane cannot reach its store")
}

impl Store {
    /// Opens a PostgreSQL connection string or an SQLite file, and migrates it.
    pub async fn open(location: &str, ca: Option<&Path>) -> Result<Self> {
        let new_revision = Arc::<Notify>::default();
        let database = match Location::of(location)? {
            Location::Postgres => {
                // The string may hold a password, so no message repeats it.
                let opened = Postgres::open(location, ca, new_revision.clone()).await;
                Database::Postgres(opened.context("cannot open the PostgreSQL store")?.into())
            }
            Location::Sqlite => {
                let opened = Sqlite::open(&std::path::absolute(location)?);
                Database::Sqlite(opened.with_context(|| format!("cannot open the store `{location}`"))?)
            }
        };
        Ok(Self { database, new_revision })
    }

    /// Runs SQL in which `NOW` is the database's time in milliseconds.
    async fn query(&self, sql: &str, parameters: Vec<Cell>) -> Result<Vec<Row>> {
        let with_clock = |now| sql.replace("NOW", &format!("CAST({now} AS BIGINT)"));
        match &self.database {
            Database::Sqlite(database) => database.query(with_clock(Sqlite::NOW), parameters).await,
            Database::Postgres(database) => database.query(with_clock(Postgres::NOW), parameters).await,
        }
    }

    /// Up to `limit` revisions before `before`, newest first.
    pub async fn history(&self, before: u64, limit: u32) -> Result<Vec<HistoryEntry>> {
        let sql = "SELECT revision, digest, created_ms, author, message, audit FROM scopegate_revisions
                   WHERE revision < $1 ORDER BY revision DESC LIMIT $2";
        let rows = self.query(sql, vec![Cell::number(before), Cell::number(limit.into())]).await?;
        rows.into_iter().map(history_entry).collect()
    }

    /// Counts the revisions since the last publish, which are all edits through the admin API.
    pub async fn count_edits_since_publish(&self) -> Result<usize> {
        let sql = "SELECT revision FROM scopegate_revisions
                   WHERE revision > (SELECT COALESCE(MAX(revision), 0) FROM scopegate_revisions WHERE audit = '')";
        Ok(self.query(sql, Vec::new()).await?.len())
    }

    /// A revision's files, if it exists.
    pub async fn read(&self, revision: u64) -> Result<Option<Sources>> {
        self.read_since(BaseRevision { number: 0, sources: &Sources::new() }, revision).await
    }

    /// Like [`Self::read`], but reads no row up to `known`. Returns `None` unless `revision` is a later one.
    pub async fn read_since(&self, known: BaseRevision<'_>, revision: u64) -> Result<Option<Sources>> {
        let sql = "SELECT content FROM scopegate_revisions WHERE revision > $2 AND revision <= $1 AND revision >=
                   (SELECT MAX(revision) FROM scopegate_revisions WHERE base = 0 AND revision <= $1) ORDER BY revision";
        let rows = self.query(sql, vec![Cell::number(revision), Cell::number(known.number)]).await?;

        let mut assembler = DeltaAssembler::from_base(known.sources.clone());
        let mut reached = Revision { number: known.number, ..Revision::default() };
        for row in rows {
            let [Cell::Bytes(content)] = &row[..] else { bail!("a revision's row is malformed") };
            let update = Update::decode(&content[..])?;
            match update.base_revision {
                0 => assembler = DeltaAssembler::default(),
                base => ensure!(base == reached.number, "revision {base} is missing"),
            }
            assembler.apply(&update.splices).map_err(anyhow::Error::msg)?;
            reached = update.revision.unwrap_or_default();
        }
        // Numbers may skip, so the rows can end before the one that was asked for.
        if reached.number != revision || revision <= known.number {
            return Ok(None);
        }
        match assembler.finish(&reached.digest) {
            Ok(sources) => Ok(Some(sources)),
            Err(error) => Err(anyhow!("revision {revision} is damaged: {error}")),
        }
    }

    /// Adds a revision as the successor of `previous`. Returns false if that has a successor already.
    pub async fn append(
        &self,
        previous: BaseRevision<'_>,
        sources: &Sources,
        revision: &Revision,
        authorship: Authorship,
    ) -> Result<bool> {
        let empty = BaseRevision { number: 0, sources: &Sources::new() };
        let base = if revision.number.is_multiple_of(FULL_EVERY) { empty } else { previous };
        let messages = delta_updates(base.number, base.sources, sources, revision.clone());
        // Protobuf reads messages that follow each other as one message with all their splices.
        let content = messages.iter().flat_map(Update::encode_to_vec).collect();
        // It is as large as `content`, and need not wait for the database.
        drop(messages);

        let sql = "INSERT INTO scopegate_revisions (revision, previous, digest, created_ms, author, message, audit, base, content)
                   VALUES ($1, $2, $3, NOW, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING RETURNING revision";
        let parameters = vec![
            Cell::number(revision.number),
            Cell::number(previous.number),
            Cell::Text(hex::encode(&revision.digest)),
            Cell::Text(authorship.author),
            Cell::Text(authorship.message),
            Cell::Text(authorship.audit),
            Cell::number(base.number),
            Cell::Bytes(content),
        ];
        let inserted = self.query(sql, parameters).await?;
        Ok(!inserted.is_empty())
    }

    /// Writes a replica's followers to its row, which expires after `lifetime`. Deletes the rows that have expired.
    pub async fn write_fleet(&self, replica_id: &str, lifetime: Duration, fleet: &FleetResponse) -> Result<()> {
        let sql = "INSERT INTO scopegate_replicas VALUES ($1, NOW + $2, $3)
                   ON CONFLICT (id) DO UPDATE SET expires_ms = excluded.expires_ms, fleet = excluded.fleet";
        let lifetime_ms = Cell::number(lifetime.as_millis() as u64);
        self.query(sql, vec![Cell::Text(replica_id.into()), lifetime_ms, Cell::Bytes(fleet.encode_to_vec())]).await?;
        self.query("DELETE FROM scopegate_replicas WHERE expires_ms < NOW", Vec::new()).await?;
        Ok(())
    }

    /// The followers of each other replica whose row has not expired.
    pub async fn other_fleets(&self, replica_id: &str) -> Result<Vec<FleetResponse>> {
        let sql = "SELECT fleet FROM scopegate_replicas WHERE id <> $1 AND expires_ms > NOW";
        let mut fleets = Vec::new();
        for row in self.query(sql, vec![Cell::Text(replica_id.into())]).await? {
            let [Cell::Bytes(fleet)] = &row[..] else { bail!("a replica's row is malformed") };
            fleets.push(FleetResponse::decode(&fleet[..])?);
        }
        Ok(fleets)
    }
}

fn history_entry(row: Row) -> Result<HistoryEntry> {
    use Cell::{Number, Text};

    let Ok([Number(revision), Text(digest), Number(created_ms), Text(author), Text(message), Text(audit)]) =
        <[Cell; 6]>::try_from(row)
    else {
        bail!("a revision's row is malformed");
    };
    let created = UNIX_EPOCH + Duration::from_millis(created_ms.try_into()?);
    let time = humantime::format_rfc3339_seconds(created).to_string();
    Ok(HistoryEntry { revision: revision.try_into()?, digest, time, author, message, audit })
}
