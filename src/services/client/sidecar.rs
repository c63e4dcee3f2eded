//! Asks a sidecar for a decision.

use std::time::Duration;

use anyhow::{Context as _, Result};

use crate::transport::api::decision_service_client::DecisionServiceClient;
use crate::transport::api::{CheckRequest, CheckResponse};
use crate::transport::net::{ClientTls, describe_status};

const CALL_TIME: Duration = Duration::from_secs(10);

pub(crate) async fn check(server: &str, tls: &ClientTls, request: CheckRequest) -> Result<CheckResponse> {
    let mut client = DecisionServiceClient::new(tls.connect(server).await?);
    let call = tokio::time::timeout(CALL_TIME, client.check(request)).await;
    let response = call.context("the server did not answer in time")?.map_err(describe_status)?.into_inner();
    Ok(response)
}
