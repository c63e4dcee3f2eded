//! A server as a child process.

use std::io::{BufRead as _, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context as _, Result};
use scopegate::proto::decision_service_client::DecisionServiceClient;
use scopegate::proto::{BatchCheckRequest, CheckRequest};
use tonic::transport::{Channel, Endpoint};

use crate::support::company::Question;

pub struct Server {
    pub child: Child,
    pub channel: Channel,
    /// The addresses that it logged, in order. The last is for gRPC.
    pub addresses: Vec<String>,
}

pub fn scopegate(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_scopegate"));
    command.args(args).env_clear().env("SCOPEGATE_LISTEN", "127.0.0.1:0").env("SCOPEGATE_THREADS", "1");
    command
}

pub fn request(question: &Question) -> CheckRequest {
    let Question { principal, permission, scope, environment } = question.clone();
    CheckRequest { principal, permission, scope, environment: environment.into(), ..CheckRequest::default() }
}

/// A temporary folder with one policy file, which can be replaced in one step.
pub struct PolicyFile(tempfile::TempDir);

impl PolicyFile {
    pub fn new(text: &str) -> Result<Self> {
        let file = Self(tempfile::tempdir()?);
        file.replace(text).map(|()| file)
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    pub fn replace(&self, text: &str) -> Result<()> {
        std::fs::write(self.path(".new"), text)?;
        Ok(std::fs::rename(self.path(".new"), self.path("policy.yaml"))?)
    }

    pub async fn serve(&self, args: &[&str]) -> Result<Server> {
        Server::start(scopegate(&["serve", "--policy", &self.path("policy.yaml")]).args(args)).await
    }
}

impl Server {
    pub async fn start(command: &mut Command) -> Result<Self> {
        let mut child = command.stderr(Stdio::piped()).spawn()?;
        let mut lines = BufReader::new(child.stderr.take().context("no pipe")?).lines().map_while(Result::ok);
        let mut addresses = Vec::new();
        for line in lines.by_ref() {
            addresses.extend(line.split_once("address=").map(|(_, address)| address.to_owned()));
            if line.contains("serving gRPC") || line.contains("serving the control plane") {
                break;
            }
        }
        std::thread::spawn(|| lines.count());
        let channel =
            Endpoint::from_shared(format!("http://{}", addresses.last().context("the server did not start")?))?
                .connect()
                .await?;
        Ok(Self { child, channel, addresses })
    }

    pub fn client(&self) -> DecisionServiceClient<Channel> {
        DecisionServiceClient::new(self.channel.clone())
    }

    /// Puts every user of a company in the cache.
    pub async fn warm(&self, users: usize) -> Result<()> {
        let check = |user| CheckRequest {
            principal: format!("user:user{user}"),
            permission: "type0:view".into(),
            scope: "/".into(),
            ..CheckRequest::default()
        };
        for first in (0..users).step_by(1_000) {
            self.client()
                .batch_check(BatchCheckRequest { checks: (first..first + 1_000).map(check).collect() })
                .await?;
        }
        Ok(())
    }

    /// Waits until the policy is at this revision.
    pub async fn reach(&self, min_revision: u64) -> Result<()> {
        let check = CheckRequest {
            principal: "user:a".into(),
            permission: "a:b".into(),
            scope: "/".into(),
            min_revision,
            ..CheckRequest::default()
        };
        for _ in 0..60 {
            if self.client().check(check.clone()).await.is_ok() {
                return Ok(());
            }
        }
        anyhow::bail!("revision {min_revision} never came")
    }

    pub fn cpu(&self) -> Result<Duration> {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.child.id()))?;
        let time = |thread: std::fs::DirEntry| {
            std::fs::read_to_string(thread.path().join("schedstat")).ok()?.split(' ').next()?.parse().ok()
        };
        Ok(threads.flatten().filter_map(time).map(Duration::from_nanos).sum())
    }

    /// `VmRSS` or `VmHWM`, in MB.
    pub fn memory(&self, field: &str) -> Result<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line = status.lines().find(|line| line.starts_with(field)).context("no such field")?;
        Ok(line.split_whitespace().nth(1).unwrap_or_default().parse::<f64>()? * 1024.0 / 1e6)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
