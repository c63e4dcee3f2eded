//! The programs that run: the sidecar, the control plane, their console, the Kubernetes injector, and the demo.

pub(crate) mod authoring;
pub(crate) mod client;
pub(crate) mod console;
pub(crate) mod control;
pub(crate) mod demo;
pub(crate) mod kubernetes;
pub(crate) mod sidecar;
