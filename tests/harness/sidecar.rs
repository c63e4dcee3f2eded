//! A running sidecar and a client for it.

use std::process::Command;

use scopegate::proto::decision_service_client::DecisionServiceClient;
use scopegate::proto::{BatchCheckRequest, CheckRequest, CheckResponse};
use tonic::Status;
use tonic::transport::{Channel, Endpoint};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::{Folder, Process, block_on, command, wait_until};

pub fn view(principal: &str) -> CheckRequest {
    CheckRequest {
        principal: principal.into(),
        permission: "catalog:view".into(),
        scope: "/payments".into(),
        ..Default::default()
    }
}

pub fn channel(address: &str) -> Channel {
    let url = if address.starts_with("unix:") { address.into() } else { format!("http://{address}") };
    block_on(async { Endpoint::from_shared(url).unwrap().connect_lazy() })
}

pub struct Sidecar {
    pub process: Process,
    pub address: String,
    pub channel: Channel,
}

impl Sidecar {
    /// Serves `policy/`. It polls so rarely that only file events can bring a change.
    pub fn on(folder: &Folder) -> Self {
        Self::start(&["--policy", &folder.path("policy")])
    }

    pub fn start(args: &[&str]) -> Self {
        Self::with(args, &[])
    }

    pub fn with(args: &[&str], variables: &[(&str, &str)]) -> Self {
        Self::by(command(&[]), args, variables)
    }

    /// Starts it with a command that runs the binary.
    pub fn by(mut binary: Command, args: &[&str], variables: &[(&str, &str)]) -> Self {
        let defaults =
            [("SCOPEGATE_LISTEN", "127.0.0.1:0"), ("SCOPEGATE_LOG_FORMAT", "json"), ("SCOPEGATE_POLL_INTERVAL", "1h")];
        let process = Process::start(binary.arg("serve").args(args).envs(defaults).envs(variables.iter().copied()));
        let address = process.logged_address("serving gRPC");
        Self::at(process, address)
    }

    pub fn at(process: Process, address: String) -> Self {
        Self { process, channel: channel(&address), address }
    }

    pub fn client(&self) -> DecisionServiceClient<Channel> {
        DecisionServiceClient::new(self.channel.clone())
    }

    pub fn check(&self, request: CheckRequest) -> Result<CheckResponse, Status> {
        block_on(self.client().check(request)).map(tonic::Response::into_inner)
    }

    pub fn batch(&self, checks: Vec<CheckRequest>) -> Result<Vec<CheckResponse>, Status> {
        block_on(self.client().batch_check(BatchCheckRequest { checks })).map(|response| response.into_inner().results)
    }

    pub fn allows(&self, principal: &str) -> bool {
        self.check(view(principal)).unwrap().allowed
    }

    pub fn revision(&self) -> u64 {
        self.check(view("user:anyone")).unwrap().revision
    }

    #[track_caller]
    pub fn wait_to_allow(&self, principal: &str) {
        wait_until(&format!("{principal} to be allowed"), || {
            self.check(view(principal)).is_ok_and(|answer| answer.allowed)
        });
    }

    #[track_caller]
    pub fn wait_to_deny(&self, principal: &str) {
        wait_until(&format!("{principal} to be denied"), || !self.allows(principal));
    }

    pub fn health(&self, service: &str) -> ServingStatus {
        let mut client = HealthClient::new(self.channel.clone());
        block_on(client.check(HealthCheckRequest { service: service.into() })).unwrap().into_inner().status()
    }
}
