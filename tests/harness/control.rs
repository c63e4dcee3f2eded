//! A running control plane.

use std::process::Command;

use super::{Folder, MODEL, Process, Run, Sidecar, command, grant};

pub const PUBLISH_TOKEN: &str = "publish-secret";
pub const FEED_TOKEN: &str = "feed-secret";

pub struct Control {
    pub process: Process,
    pub address: String,
    pub url: String,
}

impl Control {
    pub fn command(store: &str, args: &[&str]) -> Command {
        let variables = [
            ("PUBLISH_TOKEN", PUBLISH_TOKEN),
            ("FEED_TOKEN", FEED_TOKEN),
            ("LISTEN", "127.0.0.1:0"),
            ("LOG_FORMAT", "json"),
            ("HEARTBEAT", "200ms"),
        ];
        let mut control = command(&["control", "--store", store]);
        control.args(args).envs(variables.map(|(name, value)| (format!("SCOPEGATE_{name}"), value)));
        control
    }

    pub fn start(store: &str, args: &[&str]) -> Self {
        let process = Process::start(&mut Self::command(store, args));
        let address = process.logged_address("serving the control plane");
        Self { process, url: format!("http://{address}"), address }
    }

    /// Kills it and starts another at the same address.
    pub fn restart(self, store: &str, args: &[&str]) -> Self {
        drop(self.process);
        Self::start(store, &[args, &["--listen", &self.address]].concat())
    }

    /// Runs a publisher's command.
    pub fn run(&self, args: &[&str]) -> Run {
        call(&self.url, args)
    }

    /// Publishes a policy that lets only this principal view.
    pub fn publish(&self, principal: &str, args: &[&str]) -> Run {
        publish(&self.url, &grant(principal), args)
    }

    pub fn sidecar(&self, args: &[&str]) -> Sidecar {
        follower(&self.url, args)
    }
}

pub fn call(url: &str, args: &[&str]) -> Run {
    Run::of(command(args).args(["--to", url]).env("SCOPEGATE_TOKEN", PUBLISH_TOKEN))
}

pub fn publish(url: &str, access: &str, args: &[&str]) -> Run {
    let folder = Folder::new();
    call(url, &[&["publish", &folder.write("p.yaml", format!("{MODEL}{access}"))], args].concat())
}

pub fn follower(url: &str, args: &[&str]) -> Sidecar {
    Sidecar::with(&[&["--feed", url], args].concat(), &[("SCOPEGATE_TOKEN", FEED_TOKEN)])
}

impl Run {
    /// The number that a successful command printed last.
    #[track_caller]
    pub fn revision(&self) -> u64 {
        self.expect(0, "").out.split_whitespace().last().unwrap().parse().unwrap()
    }
}
