//! `scopegate demo`

use std::net::Ipv4Addr;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context as _, Result, anyhow, ensure};
use base64::Engine as _;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use clap::Parser;
use ring::rand::{SystemRandom, generate};
use ring::signature::{Ed25519KeyPair, KeyPair as _};
use serde_json::{Value, json};

use super::Outcome;
use super::control::Control;
use super::output::print;

const POLICY: &str = include_str!("../../examples/wso2-icp/policy.yaml");
const USERS: [(&str, &str); 3] = [
    ("root", "Super admin"),
    ("olga", "Admin of the project orders"),
    ("dev", "Developer, with no part in administration"),
];

/// Try the console: run a control plane with an example policy and sign-in, and a sidecar that follows it
///
/// It listens on loopback only, lets anyone there sign in as its users, and keeps nothing when it ends.
#[derive(clap::Args)]
pub(super) struct Demo {
    /// The console's port
    #[arg(long, value_name = "PORT", default_value_t = 9190)]
    console_port: u16,
    /// The sidecar's gRPC port
    #[arg(long, value_name = "PORT", default_value_t = 9191)]
    sidecar_port: u16,
}

#[derive(Parser)]
struct ControlLine {
    #[command(flatten)]
    control: Control,
}

fn random() -> Result<[u8; 32]> {
    generate(&SystemRandom::new()).map(|bytes| bytes.expose()).map_err(|_| anyhow!("the system has no random numbers"))
}

/// A key set, and the users with a token each that lasts a day.
fn identity_provider() -> Result<(Value, Vec<Value>)> {
    let key = Ed25519KeyPair::from_seed_unchecked(&random()?).map_err(|_| anyhow!("cannot make a key"))?;
    let expiry = SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs() + 86_400;
    let users = USERS.map(|(user, about)| {
        let parts = [json!({"alg": "EdDSA"}), json!({"sub": user, "iss": "demo", "aud": "demo", "exp": expiry})];
        let signed = parts.map(|part| BASE64.encode(part.to_string())).join(".");
        let signature = BASE64.encode(key.sign(signed.as_bytes()));
        json!({"user": user, "about": about, "token": format!("{signed}.{signature}")})
    });
    Ok((json!({"keys": [{"kty": "OKP", "crv": "Ed25519", "x": BASE64.encode(key.public_key())}]}), users.into()))
}

impl Demo {
    pub fn run(self) -> Result<Outcome> {
        let (folder, (keys, users)) = (tempfile::tempdir()?, identity_provider()?);
        let file = |name: &str, content: String| {
            std::fs::write(folder.path().join(name), content).map(|()| folder.path().join(name).display().to_string())
        };
        let (publish, feed) = (file("publish", hex::encode(random()?))?, file("feed", hex::encode(random()?))?);
        let (policy, jwks, store) = (
            file("policy.yaml", POLICY.into())?,
            file("jwks.json", keys.to_string())?,
            file("store.db", String::new())?,
        );
        let (listen, sidecar) = (
            format!("{}:{}", Ipv4Addr::LOCALHOST, self.console_port),
            format!("{}:{}", Ipv4Addr::LOCALHOST, self.sidecar_port),
        );
        let flags = [
            ("listen", &*listen),
            ("store", &store),
            ("publish-token-file", &publish),
            ("feed-token-file", &feed),
            ("identity", "jwt"),
            ("jwks", &jwks),
            ("jwt-issuer", "demo"),
            ("jwt-audience", "demo"),
            ("log-level", "warn"),
        ];
        let control = ControlLine::try_parse_from(
            ["control".into()].into_iter().chain(flags.map(|(flag, value)| format!("--{flag}={value}"))),
        )?
        .control;

        let (program, mut follower) = (std::env::current_exe()?, None);
        let outcome = control.run_with(Some(users), |address| {
            let url = format!("http://{address}");
            let published = scopegate(&program, &["publish", &policy, "--to", &url, "--token-file", &publish])
                .args(["--author", "demo", "--message", "the example policy"])
                .status()?;
            ensure!(published.success(), "cannot publish the example policy");
            let serving = scopegate(&program, &["serve", "--feed", &url, "--token-file", &feed, "--listen", &sidecar])
                .args(["--name", "demo", "--log-level", "error"])
                .spawn();
            follower = Some(serving.context("cannot start the sidecar")?);
            print(format_args!(
                "The console is at {url}/console/\n\
                 Ask the sidecar: scopegate check --server {sidecar} user:ben integration_mgt:edit /billing\n\
                 Ctrl-C ends the demo."
            ))
        });
        if let Some(mut follower) = follower {
            follower.kill().and_then(|()| follower.wait())?;
        }
        outcome
    }
}

fn scopegate(program: &Path, args: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.args(args).env_clear().stdout(Stdio::null());
    command
}
