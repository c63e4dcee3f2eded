//! The demo: a control plane with an example policy and sign-in, and a sidecar that follows it.
//!
//! The control plane runs in this process. The policy is published, and the sidecar started, by running
//! this program again, as a user would.

mod issuer;

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context as _, Result, ensure};
use serde_json::{Value, json};
use tempfile::TempDir;
use tracing::level_filters::LevelFilter;

use self::issuer::{DemoIssuer, random_bytes};
use crate::services::control::{self, ControlConfig};
use crate::transport::identity::{IdentityConfig, IdentitySource, IssuersConfig, ShortForm};
use crate::transport::net::ListenConfig;
use crate::transport::process::logging::{LogConfig, LogFormat};

const POLICY: &str = include_str!("../../../examples/wso2-icp/policy.yaml");
/// Users of that policy, and what the sign-in page says of each.
const USERS: [(&str, &str); 3] = [
    ("root", "Super admin"),
    ("olga", "Admin of the project orders"),
    ("dev", "Developer, with no part in administration"),
];

/// Both ports are on loopback.
pub(crate) struct DemoConfig {
    pub console_port: u16,
    pub sidecar_port: u16,
}

/// Where a running demo is reached.
pub(crate) struct DemoAddresses {
    pub control_url: String,
    pub sidecar: String,
}

/// Runs until a signal ends it. Calls `on_started` once the policy is published and the sidecar is starting.
pub(crate) fn run(config: &DemoConfig, on_started: impl FnOnce(&DemoAddresses) -> Result<()>) -> Result<()> {
    let issuer = DemoIssuer::new()?;
    let files = DemoFiles::write(&issuer)?;
    let control_config = control_config(config.console_port, &files, &issuer)?;

    let mut sidecar = None;
    let result = control::run(control_config, |address| {
        let addresses =
            DemoAddresses { control_url: format!("http://{address}"), sidecar: loopback(config.sidecar_port) };
        publish_policy(&files, &addresses)?;
        sidecar = Some(start_sidecar(&files, &addresses)?);
        on_started(&addresses)
    });
    if let Some(mut sidecar) = sidecar {
        sidecar.kill()?;
        sidecar.wait()?;
    }
    result
}

/// The demo's files, which are deleted when this is dropped.
struct DemoFiles {
    folder: TempDir,
    policy: PathBuf,
    key_set: PathBuf,
    publish_token: PathBuf,
    feed_token: PathBuf,
}

impl DemoFiles {
    fn write(issuer: &DemoIssuer) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let files = Self {
            policy: folder.path().join("policy.yaml"),
            key_set: folder.path().join("jwks.json"),
            publish_token: folder.path().join("publish"),
            feed_token: folder.path().join("feed"),
            folder,
        };
        fs::write(&files.policy, POLICY)?;
        fs::write(&files.key_set, issuer.key_set().to_string())?;
        fs::write(&files.publish_token, hex::encode(random_bytes()?))?;
        fs::write(&files.feed_token, hex::encode(random_bytes()?))?;
        Ok(files)
    }
}

fn control_config(port: u16, files: &DemoFiles, issuer: &DemoIssuer) -> Result<ControlConfig> {
    let issuers = IssuersConfig::ShortForm(ShortForm {
        jwks: Some(files.key_set.display().to_string()),
        ca: None,
        issuer: Some(issuer::NAME.to_owned()),
        audiences: vec![issuer::NAME.to_owned()],
        user_claim: "sub".to_owned(),
        groups_claim: None,
        groups_separator: None,
        facts: Vec::new(),
    });
    Ok(ControlConfig {
        store: files.folder.path().join("store.db").display().to_string(),
        store_ca: None,
        address: loopback(port).parse().map_err(anyhow::Error::msg)?,
        listen: ListenConfig {
            tls: None,
            insecure: false,
            socket_mode: 0o600,
            max_connections: None,
            max_buffered_bytes: None,
        },
        publish_token_file: Some(files.publish_token.clone()),
        feed_token_file: Some(files.feed_token.clone()),
        signing_keys: Vec::new(),
        heartbeat: Duration::from_secs(5),
        identity: IdentityConfig { sources: vec![IdentitySource::Jwt], issuers, key_refresh: Duration::from_secs(60) },
        trusted_proxies: Vec::new(),
        hosts: Vec::new(),
        logs: LogConfig { format: LogFormat::Text, level: LevelFilter::WARN },
        shutdown_grace: Duration::ZERO,
        demo_users: Some(users_with_tokens(issuer)?),
    })
}

fn users_with_tokens(issuer: &DemoIssuer) -> Result<Vec<Value>> {
    let mut users = Vec::new();
    for (user, about) in USERS {
        users.push(json!({"user": user, "about": about, "token": issuer.token_for(user)?}));
    }
    Ok(users)
}

fn publish_policy(files: &DemoFiles, addresses: &DemoAddresses) -> Result<()> {
    let mut publish = subcommand("publish")?;
    publish.arg(&files.policy).args(["--to", &addresses.control_url]);
    publish.arg("--token-file").arg(&files.publish_token);
    publish.args(["--author", "demo", "--message", "the example policy"]);
    ensure!(publish.status()?.success(), "cannot publish the example policy");
    Ok(())
}

fn start_sidecar(files: &DemoFiles, addresses: &DemoAddresses) -> Result<Child> {
    let mut serve = subcommand("serve")?;
    serve.args(["--feed", &addresses.control_url, "--listen", &addresses.sidecar]);
    serve.arg("--token-file").arg(&files.feed_token);
    serve.args(["--name", "demo", "--log-level", "error"]);
    serve.spawn().context("cannot start the sidecar")
}

/// This program, without the user's `SCOPEGATE_*` variables.
fn subcommand(name: &str) -> Result<Command> {
    let mut command = Command::new(env::current_exe()?);
    command.arg(name).env_clear().stdout(Stdio::null());
    Ok(command)
}

fn loopback(port: u16) -> String {
    format!("{}:{port}", Ipv4Addr::LOCALHOST)
}
