//! Adds the sidecar to pods: as an admission webhook, or to manifests offline.

mod annotations;
mod config;
mod container;
pub(crate) mod manifest;
mod patch;
mod run;
mod webhook;

pub(crate) use config::{Injection, InjectorConfig};
pub(crate) use run::run;
