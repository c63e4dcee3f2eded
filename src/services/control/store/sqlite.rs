//! The embedded store: one SQLite file.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::Result;
use rusqlite::types::Value;
use rusqlite::{Connection, TransactionBehavior, params_from_iter};
use tokio::task::spawn_blocking;

use super::schema::{self, SqlDialect};
use super::{Cell, Row};

/// How long a statement waits for another process to release the file.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

/// One connection, on which statements take turns.
pub(super) struct Sqlite {
    connection: Arc<Mutex<Connection>>,
}

impl Sqlite {
    /// SQL for the time in milliseconds.
    pub const NOW: &str = "unixepoch('subsec') * 1000";

    pub fn open(path: &Path) -> Result<Self> {
        let mut connection = Connection::open(path)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        // With `FULL`, a commit is on disk before it is acknowledged.
        connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")?;
        migrate(&mut connection)?;
        Ok(Self { connection: Arc::new(Mutex::new(connection)) })
    }

    pub async fn query(&self, sql: String, parameters: Vec<Cell>) -> Result<Vec<Row>> {
        let connection = self.connection.clone();
        spawn_blocking(move || query_blocking(&connection, &sql, parameters)).await?
    }
}

fn migrate(connection: &mut Connection) -> Result<()> {
    // The write lock is taken before the version is read, so that two processes cannot both migrate.
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    transaction.execute_batch(schema::CREATE_VERSION_TABLE)?;
    let version = transaction.query_row(schema::SELECT_VERSION, [], |row| row.get(0))?;
    transaction.execute_batch(&schema::upgrade_sql(version, SqlDialect::Sqlite)?)?;
    Ok(transaction.commit()?)
}

fn query_blocking(connection: &Mutex<Connection>, sql: &str, parameters: Vec<Cell>) -> Result<Vec<Row>> {
    let connection = connection.lock().unwrap_or_else(PoisonError::into_inner);
    // PostgreSQL's `$1` is SQLite's `?1`.
    let mut statement = connection.prepare(&sql.replace('$', "?"))?;
    let column_count = statement.column_count();
    let mut results = statement.query(params_from_iter(parameters.into_iter().map(to_value)))?;
    let mut rows = Vec::new();
    while let Some(result) = results.next()? {
        let mut row = Row::new();
        for column in 0..column_count {
            row.push(to_cell(result.get(column)?));
        }
        rows.push(row);
    }
    Ok(rows)
}

fn to_value(cell: Cell) -> Value {
    match cell {
        Cell::Number(number) => Value::Integer(number),
        Cell::Text(text) => Value::Text(text),
        Cell::Bytes(bytes) => Value::Blob(bytes),
    }
}

fn to_cell(value: Value) -> Cell {
    match value {
        Value::Integer(number) => Cell::Number(number),
        Value::Text(text) => Cell::Text(text),
        Value::Blob(bytes) => Cell::Bytes(bytes),
        // The tables have no such column.
        Value::Null | Value::Real(_) => Cell::Bytes(Vec::new()),
    }
}
