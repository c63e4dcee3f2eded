//! Migrates the tables when they need it, and only then, so that a role with data rights alone can start.

use anyhow::{Context as _, Result};
use tokio::time::timeout;
use tokio_postgres::Client;
use tokio_postgres::error::SqlState;

use super::RESPONSE_TIMEOUT;
use crate::services::control::store::schema::{self, SqlDialect};

/// Replicas that start together take this lock to migrate in turn. It is "scopegat" in ASCII.
const LOCK: &str = "BEGIN; SELECT pg_advisory_xact_lock(8314611865433301364);";

/// A role that may create tables has its store in the first schema of its search path, and must not take over one
/// that lies further along. Any other role uses the first store that it sees.
const HAS_STORE: &str = "
    SELECT CASE WHEN has_schema_privilege(current_schema(), 'CREATE')
                THEN to_regclass(quote_ident(current_schema()) || '.scopegate_migrations')
                ELSE to_regclass('scopegate_migrations') END IS NOT NULL";

pub(super) async fn bring_up_to_date(client: &Client) -> Result<()> {
    let version = timeout(RESPONSE_TIMEOUT, stored_version(client)).await.context("no answer in time")?;
    let version = version.context("cannot read the store's version")?;
    if schema::is_current(version) {
        return Ok(());
    }
    // A store from a later release is refused as such, whatever the role may do.
    schema::upgrade_sql(version, SqlDialect::Postgres)?;
    match migrate(client).await {
        Err(error) if is_privilege_error(&error) => Err(error.context(
            "the store is not migrated, or not in this role's search path, and this role may not create its tables; \
             start the control plane once with a role that may",
        )),
        outcome => outcome,
    }
}

async fn stored_version(client: &Client) -> Result<i64> {
    let has_store: bool = client.query_typed_one(HAS_STORE, &[]).await?.try_get(0)?;
    if !has_store {
        return Ok(0);
    }
    Ok(client.query_typed_one(schema::SELECT_VERSION, &[]).await?.try_get(0)?)
}

async fn migrate(client: &Client) -> Result<()> {
    client.batch_execute(&[LOCK, schema::CREATE_VERSION_TABLE].concat()).await?;
    // Another replica may have migrated while this one waited for the lock.
    let version = client.query_typed_one(schema::SELECT_VERSION, &[]).await?.try_get(0)?;
    let steps = schema::upgrade_sql(version, SqlDialect::Postgres)?;
    Ok(client.batch_execute(&(steps + "COMMIT;")).await?)
}

fn is_privilege_error(error: &anyhow::Error) -> bool {
    let code = error.downcast_ref::<tokio_postgres::Error>().and_then(tokio_postgres::Error::code);
    // A schema that the role may not use is left out of its search path.
    code == Some(&SqlState::INSUFFICIENT_PRIVILEGE) || code == Some(&SqlState::INVALID_SCHEMA_NAME)
}
