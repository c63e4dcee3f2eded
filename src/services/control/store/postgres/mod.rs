//! The shared store: PostgreSQL, over one connection that is made again when it breaks.
//!
//! Most of this folder reads a connection string as libpq does, so that one which works with `psql` works here.
//! [`syntax`], [`service_file`] and the `PG*` variables fill in the [`parameters`], in that order of precedence. From
//! those, [`connector`] tries each of the [`hosts`] until it has a [`session`], with a password that may come from the
//! [`password_file`]. [`tls`] decides how far to verify the server, which [`verifier`] and [`old_certificates`] do.

mod connector;
mod hosts;
mod migration;
mod old_certificates;
mod parameters;
mod password_file;
mod service_file;
mod session;
mod syntax;
mod tls;
mod verifier;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, bail};
use tokio::sync::{Mutex, Notify};
use tokio::time::timeout;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{ToSql, Type};

use self::connector::Connector;
use self::parameters::Parameters;
pub(super) use self::parameters::{is_keyword, mentions_password};
use self::session::Session;
pub(super) use self::syntax::is_url;
use super::{Cell, Row};

/// How long the server may take over a statement, before the connection counts as broken.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(30);

/// One connection, which all statements share.
pub(super) struct Postgres {
    connector: Connector,
    /// The latest session, which may have closed since.
    session: Mutex<Option<Arc<Session>>>,
}

impl Postgres {
    /// SQL for the time in milliseconds.
    pub const NOW: &str = "extract(epoch FROM clock_timestamp()) * 1000";

    /// `new_revision` is notified when any replica adds a revision.
    pub async fn open(connection_string: &str, ca: Option<&Path>, new_revision: Arc<Notify>) -> Result<Self> {
        let mut parameters = syntax::parse(connection_string)?;
        service_file::add_service(&mut parameters)?;
        parameters.add_environment()?;
        let store = Self { connector: Connector::new(&parameters, ca, new_revision)?, session: Mutex::default() };
        let session = store.session().await?;
        migration::bring_up_to_date(&session.client).await?;
        Ok(store)
    }

    /// The open session, or else a new one.
    async fn session(&self) -> Result<Arc<Session>> {
        // Whoever connects may take each host's whole timeout. Those who wait for it give up sooner.
        let mut slot = timeout(RESPONSE_TIMEOUT, self.session.lock()).await.context("no answer in time")?;
        if let Some(session) = slot.as_ref()
            && !session.client.is_closed()
        {
            return Ok(session.clone());
        }
        let session = self.connector.connect().await?;
        Ok(slot.insert(session.into()).clone())
    }

    pub async fn query(&self, sql: String, parameters: Vec<Cell>) -> Result<Vec<Row>> {
        let parameters: Vec<_> = parameters.iter().map(to_parameter).collect();
        let session = self.session().await?;
        let Ok(answer) = timeout(RESPONSE_TIMEOUT, session.client.query_typed(&sql, &parameters)).await else {
            session.close();
            bail!("no answer in time");
        };
        let is_read_only =
            answer.as_ref().is_err_and(|error| error.code() == Some(&SqlState::READ_ONLY_SQL_TRANSACTION));
        if is_read_only && self.connector.has_several_hosts() {
            // Another host may have taken over.
            session.close();
        }
        answer?.iter().map(to_cells).collect()
    }
}

fn to_parameter(cell: &Cell) -> (&(dyn ToSql + Sync), Type) {
    match cell {
        Cell::Number(number) => (number, Type::INT8),
        Cell::Text(text) => (text, Type::TEXT),
        Cell::Bytes(bytes) => (bytes, Type::BYTEA),
    }
}

fn to_cells(row: &tokio_postgres::Row) -> Result<Row> {
    let mut cells = Vec::with_capacity(row.len());
    for (index, column) in row.columns().iter().enumerate() {
        cells.push(match *column.type_() {
            Type::INT8 => Cell::Number(row.try_get(index)?),
            Type::TEXT => Cell::Text(row.try_get(index)?),
            _ => Cell::Bytes(row.try_get(index)?),
        });
    }
    Ok(cells)
}
