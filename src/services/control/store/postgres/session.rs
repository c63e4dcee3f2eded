//! One connection to a server that takes writes.

use std::future::poll_fn;
use std::sync::Arc;

use anyhow::{Result, ensure};
use tokio::sync::Notify;
use tokio_postgres::{AsyncMessage, Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::task::AbortOnDropHandle;

const STATE: &str = "SELECT pg_is_in_recovery(), current_setting('transaction_read_only') = 'on'";

pub(super) struct Session {
    pub client: Client,
    /// Owns the socket. Left alone, it would wait for a frozen server's answers for ever.
    driver: AbortOnDropHandle<()>,
}

impl Session {
    /// `news` is told when any replica adds a revision.
    pub async fn start(config: &Config, tls: MakeRustlsConnect, news: Arc<Notify>) -> Result<Self> {
        let (client, mut connection) = config.connect(tls).await?;
        let driver = tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await {
                if matches!(message, AsyncMessage::Notification(_)) {
                    news.notify_one();
                }
            }
        });
        let session = Self { client, driver: AbortOnDropHandle::new(driver) };

        let state = session.client.query_typed_one(STATE, &[]).await?;
        let is_standby: bool = state.try_get(0)?;
        let is_read_only: bool = state.try_get(1)?;
        ensure!(!is_standby, "it is a standby, and the control plane must write");
        ensure!(!is_read_only, "the session is read-only, and the control plane must write");

        session.client.batch_execute("SET synchronous_commit = on; LISTEN scopegate_revisions;").await?;
        Ok(session)
    }

    /// Ends the connection, and fails every query that waits on it.
    pub fn close(&self) {
        self.driver.abort();
    }
}
