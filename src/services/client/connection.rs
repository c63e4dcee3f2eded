//! Connects to a control plane.

use anyhow::Result;
use tonic::service::interceptor::InterceptedService;

use crate::transport::api::control_service_client::ControlServiceClient;
use crate::transport::feed::{Authorized, ConnectConfig};

pub(crate) type ControlClient = ControlServiceClient<Authorized>;

pub(crate) async fn connect(to: &String, config: &ConnectConfig) -> Result<Authorized> {
    let token = config.token_for(std::slice::from_ref(to))?;
    Ok(InterceptedService::new(config.tls.connect(to).await?, token))
}

pub(crate) async fn control(to: &String, config: &ConnectConfig) -> Result<ControlClient> {
    Ok(ControlServiceClient::new(connect(to, config).await?)
        .max_decoding_message_size(crate::base::limits::POLICY_BYTES))
}
