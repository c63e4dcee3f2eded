//! The embedded store: one SQLite file.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::Result;
use rusqlite::types::Value;
use rusqlite::{Connection, TransactionBehavior, params_from_iter};

use super::{Cell, Row, schema};

pub(super) struct Sqlite(Arc<Mutex<Connection>>);

impl Sqlite {
    pub const NOW: &str = "unixepoch('subsec') * 1000";

    pub fn open(path: &Path) -> Result<Self> {
        let mut connection = Connection::open(path)?;
        connection.busy_timeout(Duration::from_secs(10))?;
        // With `FULL`, a commit is on disk before it is acknowledged.
        connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")?;
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        transaction.execute_batch(schema::PRELUDE)?;
        let version = transaction.query_row(schema::VERSION, [], |row| row.get(0))?;
        transaction.execute_batch(&schema::upgrade(version, |migration| migration.sqlite)?)?;
        transaction.commit()?;
        Ok(Self(Arc::new(Mutex::new(connection))))
    }

    pub async fn query(&self, sql: String, parameters: Vec<Cell>) -> Result<Vec<Row>> {
        let connection = self.0.clone();
        let parameters = parameters.into_iter().map(|cell| match cell {
            Cell::Number(number) => Value::Integer(number),
            Cell::Text(text) => Value::Text(text),
            Cell::Bytes(bytes) => Value::Blob(bytes),
        });
        let run = move || {
            let connection = connection.lock().unwrap_or_else(PoisonError::into_inner);
            let mut statement = connection.prepare(&sql.replace('$', "?"))?;
            let columns = statement.column_count();
            let cell = |value| match value {
                Value::Integer(number) => Cell::Number(number),
                Value::Text(text) => Cell::Text(text),
                Value::Blob(bytes) => Cell::Bytes(bytes),
                Value::Null | Value::Real(_) => Cell::Bytes(Vec::new()),
            };
            let rows = statement.query_map(params_from_iter(parameters), |row| {
                (0..columns).map(|index| row.get(index).map(cell)).collect()
            })?;
            Ok(rows.collect::<Result<_, _>>()?)
        };
        tokio::task::spawn_blocking(run).await?
    }
}
