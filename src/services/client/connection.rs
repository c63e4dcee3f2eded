//! Connects to a control plane, with the token that its calls require.

use std::slice;

use anyhow::Result;
use tonic::service::interceptor::InterceptedService;

use crate::base::limits;
use crate::transport::api::admin_service_client::AdminServiceClient;
use crate::transport::api::control_service_client::ControlServiceClient;
use crate::transport::feed::{AuthorizedChannel, ConnectConfig};

/// A client for publishing and for reading revisions. Its token is the publish token.
pub(crate) type ControlClient = ControlServiceClient<AuthorizedChannel>;
/// A client of the admin API. Its token is the caller's JWT.
pub(super) type AdminClient = AdminServiceClient<AuthorizedChannel>;

/// Where a control plane is, and how to reach it.
pub(crate) struct ControlPlaneConfig {
    pub url: String,
    pub connect: ConnectConfig,
}

impl ControlPlaneConfig {
    pub async fn control_client(&self) -> Result<ControlClient> {
        let channel = self.channel().await?;
        // A whole audit record can exceed gRPC's default limit on a message.
        Ok(ControlClient::new(channel).max_decoding_message_size(limits::POLICY_BYTES))
    }

    pub(super) async fn admin_client(&self) -> Result<AdminClient> {
        let channel = self.channel().await?;
        Ok(AdminClient::new(channel).max_decoding_message_size(limits::POLICY_BYTES))
    }

    async fn channel(&self) -> Result<AuthorizedChannel> {
        // This comes first, since it rejects a URL to which the token would travel in the clear.
        let token = self.connect.token_for(slice::from_ref(&self.url))?;
        let channel = self.connect.tls.connect(&self.url).await?;
        Ok(InterceptedService::new(channel, token))
    }
}
