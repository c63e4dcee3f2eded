//! The shared store: PostgreSQL, over one connection that is made again when it breaks.

use std::future::poll_fn;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result};
use tokio::sync::{Mutex, Notify};
use tokio::time::timeout;
use tokio_postgres::config::{Host, SslMode};
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{AsyncMessage, Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{Cell, Row, schema};
use crate::net::{client_config, is_loopback};

const ANSWER_TIME: Duration = Duration::from_secs(30);
/// Replicas that start together take this lock to migrate in turn. It is "scopegat" in ASCII.
const MIGRATION_LOCK: &str = "BEGIN; SELECT pg_advisory_xact_lock(8314611865433301364);";

pub(super) struct Postgres {
    config: Config,
    tls: MakeRustlsConnect,
    client: Mutex<Option<Arc<Client>>>,
    news: Arc<Notify>,
}

impl Postgres {
    pub const NOW: &str = "extract(epoch FROM clock_timestamp()) * 1000";

    /// `news` is told when any replica adds a revision.
    pub async fn open(url: &str, ca: Option<&Path>, news: Arc<Notify>) -> Result<Self> {
        let mut config: Config = url.parse()?;
        // "Prefer" would let anyone on the path turn TLS off.
        if config.get_ssl_mode() == SslMode::Prefer {
            let local = config.get_hosts().iter().all(|host| !matches!(host, Host::Tcp(name) if !is_loopback(name)));
            config.ssl_mode(if local && config.get_hostaddrs().iter().all(|ip| ip.is_loopback()) {
                SslMode::Disable
            } else {
                SslMode::Require
            });
        }
        let store = Self { config, tls: MakeRustlsConnect::new(client_config(ca)?), client: Mutex::default(), news };
        let client = store.client().await?;
        client.batch_execute(&[MIGRATION_LOCK, schema::PRELUDE].concat()).await?;
        let version = client.query_one(schema::VERSION, &[]).await?.try_get(0)?;
        client.batch_execute(&(schema::upgrade(version, |migration| migration.postgres)? + "COMMIT;")).await?;
        Ok(store)
    }

    async fn client(&self) -> Result<Arc<Client>> {
        let mut slot = self.client.lock().await;
        if let Some(client) = slot.as_ref().filter(|client| !client.is_closed()) {
            return Ok(client.clone());
        }
        let (client, mut connection) =
            timeout(ANSWER_TIME, self.config.connect(self.tls.clone())).await.context("no answer in time")??;
        let news = self.news.clone();
        tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await {
                if matches!(message, AsyncMessage::Notification(_)) {
                    news.notify_one();
                }
            }
        });
        client.batch_execute("SET synchronous_commit = on; LISTEN scopegate_revisions;").await?;
        Ok(slot.insert(client.into()).clone())
    }

    pub async fn query(&self, sql: String, parameters: Vec<Cell>) -> Result<Vec<Row>> {
        let parameters = parameters.iter().map(|cell| -> (&(dyn ToSql + Sync), Type) {
            match cell {
                Cell::Number(number) => (number, Type::INT8),
                Cell::Text(text) => (text, Type::TEXT),
                Cell::Bytes(bytes) => (bytes, Type::BYTEA),
            }
        });
        let parameters: Vec<_> = parameters.collect();
        let answer =
            timeout(ANSWER_TIME, async { anyhow::Ok(self.client().await?.query_typed(&sql, &parameters).await?) })
                .await;
        if answer.is_err() {
            *self.client.lock().await = None;
        }
        let cell = |row: &tokio_postgres::Row, index: usize| match *row.columns()[index].type_() {
            Type::INT8 => row.try_get(index).map(Cell::Number),
            Type::TEXT => row.try_get(index).map(Cell::Text),
            _ => row.try_get(index).map(Cell::Bytes),
        };
        let rows = answer.context("no answer in time")??;
        Ok(rows.iter().map(|row| (0..row.len()).map(|index| cell(row, index)).collect()).collect::<Result<_, _>>()?)
    }
}
