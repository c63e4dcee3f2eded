//! One connection to a server that takes writes.

use std::future::poll_fn;
use std::sync::Arc;

use anyhow::{Result, ensure};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::Notify;
use tokio_postgres::{AsyncMessage, Client, Config, Connection};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::task::AbortOnDropHandle;

const SELECT_WRITABILITY: &str = "SELECT pg_is_in_recovery(), current_setting('transaction_read_only') = 'on'";

/// A connection that listens for new revisions.
pub(super) struct Session {
    pub client: Client,
    /// Owns the socket. Left alone, it would wait for a frozen server's answers for ever.
    driver: AbortOnDropHandle<()>,
}

impl Session {
    /// `new_revision` is notified when any replica adds a revision.
    pub async fn start(config: &Config, tls: MakeRustlsConnect, new_revision: Arc<Notify>) -> Result<Self> {
        let (client, connection) = config.connect(tls).await?;
        let driver = tokio::spawn(drive(connection, new_revision));
        let session = Self { client, driver: AbortOnDropHandle::new(driver) };

        let state = session.client.query_typed_one(SELECT_WRITABILITY, &[]).await?;
        let is_standby: bool = state.try_get(0)?;
        let is_read_only: bool = state.try_get(1)?;
        ensure!(!is_standby, "it is a standby, and the control plane must write");
        ensure!(!is_read_only, "the session is read-only, and the control plane must write");

        // With `synchronous_commit`, a revision is on disk before it is acknowledged, whatever the server's default.
        session.client.batch_execute("SET synchronous_commit = on; LISTEN scopegate_revisions;").await?;
        Ok(session)
    }

    /// Ends the connection, and fails every query that waits on it.
    pub fn close(&self) {
        self.driver.abort();
    }
}

/// Does the connection's reading and writing until it ends, and passes its notifications on.
async fn drive<S, T>(mut connection: Connection<S, T>, new_revision: Arc<Notify>)
where
    S: AsyncRead + AsyncWrite + Unpin,
    T: AsyncRead + AsyncWrite + Unpin,
{
    while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await {
        if matches!(message, AsyncMessage::Notification(_)) {
            new_revision.notify_one();
        }
    }
}
