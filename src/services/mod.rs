//! The programs that run: the sidecar, the control plane, their console, and the Kubernetes injector.

pub(crate) mod console;
pub(crate) mod control;
pub(crate) mod kubernetes;
pub(crate) mod sidecar;
