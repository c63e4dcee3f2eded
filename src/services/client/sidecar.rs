//! Asks a running sidecar for a decision.

use std::time::Duration;

use anyhow::{Context as _, Result};
use tokio::time::timeout;

use crate::transport::api::decision_service_client::DecisionServiceClient;
use crate::transport::api::{CheckRequest, CheckResponse};
use crate::transport::net::{ClientTls, describe_status};

/// How long the answer may take, once connected.
const CALL_TIMEOUT: Duration = Duration::from_secs(10);

/// `server` is `HOST:PORT`, `unix:PATH` or a URL.
pub(crate) async fn check(server: &str, tls: &ClientTls, request: CheckRequest) -> Result<CheckResponse> {
    let mut client = DecisionServiceClient::new(tls.connect(server).await?);
    let result = timeout(CALL_TIMEOUT, client.check(request)).await.context("the server did not answer in time")?;
    let response = result.map_err(describe_status)?;
    Ok(response.into_inner())
}
