//! The control plane's store. Both databases run the same SQL, one statement at a time.

mod location;
mod postgres;
mod schema;
mod sqlite;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context as _, Result, bail};
use prost::Message as _;
use tokio::sync::Notify;

use self::location::Location;
use self::postgres::Postgres;
use self::sqlite::Sqlite;
use crate::base::sources::Sources;
use crate::transport::api::{FleetResponse, HistoryEntry, Revision, Update};
use crate::transport::feed::{DeltaAssembler, updates};

/// Every revision that is a multiple of this is stored whole, and the others as deltas.
const FULL_EVERY: u64 = 64;

enum Cell {
    Number(i64),
    Text(String),
    Bytes(Vec<u8>),
}

type Row = Vec<Cell>;

fn number(value: u64) -> Cell {
    Cell::Number(value.try_into().unwrap_or(i64::MAX))
}

enum Database {
    Sqlite(Sqlite),
    Postgres(Box<Postgres>),
}

pub(crate) struct Store {
    database: Database,
    /// Told when the store may have a new revision.
    pub news: Arc<Notify>,
}

/// A revision's number and files.
pub(crate) type Version<'a> = (u64, &'a Sources);

/// Who makes a revision, and why.
#[derive(Clone, Default)]
pub(crate) struct Record {
    pub author: String,
    pub message: String,
    pub audit: String,
}

impl Store {
    /// Opens a PostgreSQL connection string or an SQLite file, and migrates it.
    pub async fn open(location: &str, ca: Option<&Path>) -> Result<Self> {
        let news = Arc::<Notify>::default();
        let database = match Location::of(location)? {
            Location::Postgres => {
                // The string may hold a password, so no message repeats it.
                let opened = Postgres::open(location, ca, news.clone()).await;
                Database::Postgres(opened.context("cannot open the PostgreSQL store")?.into())
            }
            Location::Sqlite => {
                let opened = Sqlite::open(&std::path::absolute(location)?);
                Database::Sqlite(opened.with_context(|| format!("cannot open the store `{location}`"))?)
            }
        };
        Ok(Self { database, news })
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
        let entry = |row: Row| match <[Cell; 6]>::try_from(row) {
            Ok(
                [
                    Cell::Number(revision),
                    Cell::Text(digest),
                    Cell::Number(time),
                    Cell::Text(author),
                    Cell::Text(message),
                    Cell::Text(audit),
                ],
            ) => {
                let time =
                    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(time.try_into()?)).to_string();
                Ok(HistoryEntry { revision: revision.try_into()?, digest, time, author, message, audit })
            }
            _ => bail!("a revision's row is malformed"),
        };
        self.query(sql, vec![number(before), number(limit.into())]).await?.into_iter().map(entry).collect()
    }

    /// The revisions since the last publish, which are all edits through the admin API.
    pub async fn edits_since_publish(&self) -> Result<usize> {
        let sql = "SELECT revision FROM scopegate_revisions
                   WHERE revision > (SELECT COALESCE(MAX(revision), 0) FROM scopegate_revisions WHERE audit = '')";
        Ok(self.query(sql, Vec::new()).await?.len())
    }

    /// A revision's files, if it exists. A known earlier revision saves reading from the last full one.
    pub async fn read(&self, revision: u64, (known, files): Version<'_>) -> Result<Option<Sources>> {
        let sql = "SELECT content FROM scopegate_revisions WHERE revision > $2 AND revision <= $1 AND revision >=
                   (SELECT MAX(revision) FROM scopegate_revisions WHERE base = 0 AND revision <= $1) ORDER BY revision";
        let (mut assembler, mut at) =
            (DeltaAssembler::on(files.clone()), Revision { number: known, ..Revision::default() });
        for row in self.query(sql, vec![number(revision), number(known)]).await? {
            let [Cell::Bytes(content)] = &row[..] else { bail!("a revision's row is malformed") };
            let update = Update::decode(&content[..])?;
            match update.base_revision {
                0 => assembler = DeltaAssembler::default(),
                base => anyhow::ensure!(base == at.number, "revision {base} is missing"),
            }
            assembler.apply(&update.splices).map_err(anyhow::Error::msg)?;
            at = update.revision.unwrap_or_default();
        }
        let finished = (at.number == revision && revision > known).then(|| assembler.finish(&at.digest));
        finished.transpose().map_err(|fault| anyhow::anyhow!("revision {revision} is damaged: {fault}"))
    }

    /// Adds a revision after `previous`. Returns false if another has followed that one already.
    pub async fn append(
        &self,
        previous: Version<'_>,
        files: &Sources,
        revision: &Revision,
        record: Record,
    ) -> Result<bool> {
        let nothing = Sources::new();
        let base = if revision.number.is_multiple_of(FULL_EVERY) { (0, &nothing) } else { previous };
        let content = updates(base, files, revision.clone()).iter().flat_map(Update::encode_to_vec).collect();
        let sql = "INSERT INTO scopegate_revisions (revision, previous, digest, created_ms, author, message, audit, base, content)
                   VALUES ($1, $2, $3, NOW, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING RETURNING revision";
        let texts = [hex::encode(&revision.digest), record.author, record.message, record.audit].map(Cell::Text);
        let row = [number(revision.number), number(previous.0)]
            .into_iter()
            .chain(texts)
            .chain([number(base.0), Cell::Bytes(content)]);
        Ok(!self.query(sql, row.collect()).await?.is_empty())
    }

    /// Says which sidecars a replica has. The report lapses after `lifetime`.
    pub async fn report_fleet(&self, replica: &str, lifetime: Duration, fleet: &FleetResponse) -> Result<()> {
        let sql = "INSERT INTO scopegate_replicas VALUES ($1, NOW + $2, $3)
                   ON CONFLICT (id) DO UPDATE SET expires_ms = excluded.expires_ms, fleet = excluded.fleet";
        self.query(
            sql,
            vec![Cell::Text(replica.into()), number(lifetime.as_millis() as u64), Cell::Bytes(fleet.encode_to_vec())],
        )
        .await?;
        self.query("DELETE FROM scopegate_replicas WHERE expires_ms < NOW", Vec::new()).await.map(drop)
    }

    /// The current reports of the other replicas.
    pub async fn other_fleets(&self, replica: &str) -> Result<Vec<FleetResponse>> {
        let sql = "SELECT fleet FROM scopegate_replicas WHERE id <> $1 AND expires_ms > NOW";
        let report = |row: &Row| match &row[..] {
            [Cell::Bytes(fleet)] => Ok(FleetResponse::decode(&fleet[..])?),
            _ => bail!("a replica's row is malformed"),
        };
        self.query(sql, vec![Cell::Text(replica.into())]).await?.iter().map(report).collect()
    }
}
