//! Adds the sidecar to pods: as an admission webhook, or to a manifest offline.
//!
//! `webhook` and `manifest` both ask `patch` what to add to a pod. It checks the pod's `annotations`, and gets the
//! sidecar from `container`.

mod annotations;
mod config;
mod container;
mod manifest;
mod patch;
mod pod;
mod quantity;
mod run;
mod webhook;

pub(crate) use config::{Injection, InjectorConfig};
pub(crate) use manifest::Manifest;
pub(crate) use run::run;
