//! Adds the sidecar to pods: as an admission webhook, or to manifests offline.

mod annotations;
mod container;
pub(crate) mod manifests;
mod patch;
pub(crate) mod webhook;

pub(crate) use patch::Injection;
