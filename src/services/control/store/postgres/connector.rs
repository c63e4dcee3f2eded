//! Tries each host in turn, until one takes writes.

use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, bail};
use tokio::net::lookup_host;
use tokio::sync::Notify;
use tokio::time::timeout;
use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, SslMode};

use super::hosts::Host;
use super::password_file::{Login, PasswordFile};
use super::tls::Tls;
use super::{Parameters, RESPONSE_TIMEOUT, Session};
use crate::base::text::Escaped;

/// The time for each of several hosts, unless `connect_timeout` gives one. libpq would wait for ever.
const FAILOVER_TIMEOUT: Duration = Duration::from_secs(5);

/// Settings that cannot be honoured and that protect nothing, each with the values that ask for nothing.
const IGNORED: &[(&str, &[&str])] = &[
    ("client_encoding", &["auto", "utf8", "utf-8", "unicode"]),
    ("gssdelegation", &["0"]),
    ("gssencmode", &["disable"]),
    ("gsslib", &[]),
    ("krbsrvname", &[]),
    ("min_protocol_version", &["3.0"]),
    ("oauth_client_id", &[]),
    ("oauth_client_secret", &[]),
    ("oauth_issuer", &[]),
    ("oauth_scope", &[]),
    ("replication", &["0", "false", "no", "off"]),
    ("scram_client_key", &[]),
    ("scram_server_key", &[]),
    ("sslcompression", &["0"]),
    ("sslkeylogfile", &[]),
    ("sslpassword", &[]),
];

/// The checked settings, from which any number of sessions can be started.
pub(super) struct Connector {
    hosts: Vec<Host>,
    is_random_order: bool,
    /// The time for each address, from the first packet until the session is ready.
    connect_timeout: Duration,
    /// What all hosts have in common.
    common: Config,
    password_file: Option<PasswordFile>,
    tls: Tls,
    new_revision: Arc<Notify>,
}

impl Connector {
    pub fn new(parameters: &Parameters, ca: Option<&Path>, new_revision: Arc<Notify>) -> Result<Self> {
        let hosts = Host::all(parameters)?;
        check_unsupported(parameters, &hosts)?;
        check_target_session(parameters)?;
        let tls = Tls::new(parameters, ca, &hosts)?;

        let mut common = login_config(parameters)?;
        common.ssl_negotiation(tls.negotiation);
        common.channel_binding(channel_binding(parameters)?);
        set_tcp_options(&mut common, parameters)?;
        let password_file = if common.get_password().is_some() { None } else { PasswordFile::new(parameters) };

        let connect_timeout = match parameters.positive("connect_timeout")? {
            Some(seconds) => Duration::from_secs(seconds.into()),
            None if hosts.len() > 1 => FAILOVER_TIMEOUT,
            None => RESPONSE_TIMEOUT,
        };
        let is_random_order = parameters.choice("load_balance_hosts", &["disable", "random"])? == Some("random");
        Ok(Self { hosts, is_random_order, connect_timeout, common, password_file, tls, new_revision })
    }

    pub fn has_several_hosts(&self) -> bool {
        self.hosts.len() > 1
    }

    /// The error says what went wrong with each host.
    pub async fn connect(&self) -> Result<Session> {
        let mut failures = Vec::new();
        for host in self.in_connection_order(self.hosts.iter().collect()) {
            match self.connect_to_host(host).await {
                Ok(session) => {
                    for failure in &failures {
                        tracing::warn!("passed over the PostgreSQL server {failure}");
                    }
                    return Ok(session);
                }
                // The server's own words are part of the error.
                Err(error) => failures.push(format!("{}: {}", host.label, Escaped(&format!("{error:#}")))),
            }
        }
        bail!(failures.join("; "))
    }

    async fn connect_to_host(&self, host: &Host) -> Result<Session> {
        let mut config = self.common.clone();
        config.port(host.port);
        if let Some(password) = self.password_from_file(host) {
            config.password(password);
        }
        if let Some(folder) = host.socket_folder() {
            // As in libpq, a Unix socket is never encrypted.
            config.host_path(folder);
            return self.with_timeout(self.connect_with(config, &[SslMode::Disable])).await;
        }

        config.host(&host.name);
        let mut failures = Vec::new();
        for address in self.with_timeout(self.addresses(host)).await? {
            let mut config = config.clone();
            config.hostaddr(address);
            match self.with_timeout(self.connect_with(config, self.tls.attempts)).await {
                Ok(session) => return Ok(session),
                Err(error) => failures.push(format!("{error:#}")),
            }
        }
        failures.dedup();
        bail!(failures.join(", and at its next address: "))
    }

    /// Connects to one address, with or without TLS as each of the attempts says.
    async fn connect_with(&self, mut config: Config, attempts: &[SslMode]) -> Result<Session> {
        let mut failures = Vec::new();
        for mode in attempts {
            config.ssl_mode(*mode);
            match self.attempt(&config).await {
                Ok(session) => return Ok(session),
                Err(error) => failures.push(format!("{error:#}")),
            }
        }
        failures.dedup();
        bail!(failures.join(", and then: "))
    }

    async fn attempt(&self, config: &Config) -> Result<Session> {
        let tls = self.tls.connector(config.get_ssl_mode())?;
        Session::start(config, tls, self.new_revision.clone()).await.map_err(|error| self.tls.with_advice(error))
    }

    async fn addresses(&self, host: &Host) -> Result<Vec<IpAddr>> {
        if let Some(address) = host.address {
            return Ok(vec![address]);
        }
        let found = lookup_host((host.name.as_str(), host.port)).await?;
        Ok(self.in_connection_order(found.map(|address| address.ip()).collect()))
    }

    fn password_from_file(&self, host: &Host) -> Option<Vec<u8>> {
        let login = Login {
            host: host.name_in_password_file(),
            port: host.port,
            database: self.common.get_dbname()?,
            user: self.common.get_user()?,
        };
        self.password_file.as_ref()?.find(&login)
    }

    fn in_connection_order<T>(&self, mut candidates: Vec<T>) -> Vec<T> {
        if self.is_random_order {
            fastrand::shuffle(&mut candidates);
        }
        candidates
    }

    async fn with_timeout<T>(&self, step: impl Future<Output = Result<T>>) -> Result<T> {
        let outcome = timeout(self.connect_timeout, step).await;
        outcome.map_err(|_| anyhow!("no answer in {} s", self.connect_timeout.as_secs()))?
    }
}

/// Who logs in to which database, and how the session starts.
fn login_config(parameters: &Parameters) -> Result<Config> {
    let user = match parameters.text("user") {
        Some(user) => user.to_owned(),
        None => whoami::username().ok().context("no `user` is given, and this process's user has no name")?,
    };
    let mut config = Config::new();
    config.dbname(parameters.text("dbname").unwrap_or(&user));
    config.user(user);
    if let Some(password) = parameters.bytes("password") {
        config.password(password);
    }
    if let Some(options) = parameters.text("options") {
        config.options(options);
    }
    let name = parameters.text("application_name").or(parameters.text("fallback_application_name"));
    config.application_name(name.unwrap_or("scopegate"));
    Ok(config)
}

fn channel_binding(parameters: &Parameters) -> Result<ChannelBinding> {
    Ok(match parameters.choice("channel_binding", &["disable", "prefer", "require"])? {
        Some("require") => ChannelBinding::Require,
        Some("disable") if parameters.is_from_variable("channel_binding") => {
            let setting = parameters.describe("channel_binding");
            tracing::warn!("{setting} is ignored: only the connection string can switch it off");
            ChannelBinding::Prefer
        }
        Some("disable") => ChannelBinding::Disable,
        _ => ChannelBinding::Prefer,
    })
}

fn set_tcp_options(config: &mut Config, parameters: &Parameters) -> Result<()> {
    if parameters.text("keepalives").is_some() {
        config.keepalives(parameters.positive("keepalives")?.is_some());
    }
    if let Some(seconds) = parameters.positive("keepalives_idle")? {
        config.keepalives_idle(Duration::from_secs(seconds.into()));
    }
    if let Some(seconds) = parameters.positive("keepalives_interval")? {
        config.keepalives_interval(Duration::from_secs(seconds.into()));
    }
    if let Some(count) = parameters.positive("keepalives_count")? {
        config.keepalives_retries(count);
    }
    if let Some(milliseconds) = parameters.positive("tcp_user_timeout")? {
        config.tcp_user_timeout(Duration::from_millis(milliseconds.into()));
    }
    Ok(())
}

/// Every session must take writes, so this setting can only agree with that or contradict it.
fn check_target_session(parameters: &Parameters) -> Result<()> {
    let choices = ["any", "read-write", "primary", "prefer-standby", "read-only", "standby"];
    let setting = parameters.describe("target_session_attrs");
    match parameters.choice("target_session_attrs", &choices)? {
        Some("read-only" | "standby") => {
            bail!("{setting} asks for a read-only server, and the control plane must write")
        }
        Some("prefer-standby") => tracing::warn!("{setting} is ignored: the control plane must write"),
        _ => {}
    }
    Ok(())
}

/// Refuses the safeguards that cannot be given, and warns of the other settings that have no effect.
fn check_unsupported(parameters: &Parameters, hosts: &[Host]) -> Result<()> {
    if parameters.text("require_auth").is_some() {
        let setting = parameters.describe("require_auth");
        bail!("{setting} is not supported; `channel_binding=require` insists on SCRAM over TLS");
    }
    if parameters.choice("gssencmode", &["disable", "prefer", "require"])? == Some("require") {
        bail!("{} requires GSSAPI encryption, which is not supported", parameters.describe("gssencmode"));
    }
    // libpq applies it to Unix sockets alone.
    if parameters.text("requirepeer").is_some() && hosts.iter().any(|host| host.socket_folder().is_some()) {
        bail!("{} is not supported", parameters.describe("requirepeer"));
    }
    for (keyword, neutral_values) in IGNORED {
        let value = parameters.text(keyword).map(str::to_ascii_lowercase);
        if value.is_some_and(|value| !neutral_values.contains(&value.as_str())) {
            tracing::warn!("{} is not supported, and is ignored", parameters.describe(keyword));
        }
    }
    Ok(())
}
