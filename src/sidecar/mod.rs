//! The running sidecar: where its policy comes from, and the adapters that answer from it.

pub(crate) mod grpc;
mod live;
mod watch;

pub(crate) use live::Live;
pub(crate) use watch::FileSource;
