//! The control plane: it stores the revisions of a policy, and streams them to sidecars.
//!
//! It runs as one or more replicas. A replica holds nothing that the store does not, and replicas never talk to each
//! other.
//!
//! | Module | Job |
//! | --- | --- |
//! | [`config`], [`mod@run`] | What an operator chooses, and the server that is assembled from it |
//! | [`admin`], [`console`] | `AdminService`: single edits, judged by the guard. The same over HTTP |
//! | [`publishing`], [`listing`] | `ControlService`: publish, roll back, export, and list the history and the fleet |
//! | [`feed`] | `FeedService`: one stream of revisions for each follower |
//! | [`replica`], [`head`] | The newest revision as this replica knows it, and the one way to commit another |
//! | [`fleet`], [`fleet_sharing`] | This replica's followers, and how the other replicas learn of them |
//! | [`store`] | The revisions, in SQLite or PostgreSQL |
//! | [`operations`], [`metrics`] | Health checks and metrics |
//!
//! # From a commit to the followers
//!
//! 1. `AdminApi::apply` (as for `scopegate admin disable`) or `ControlApi::publish_sources` calls `Replica::commit`.
//! 2. `Store::append` inserts the revision, unless another commit got in first.
//! 3. `Replica::set_head` signs it, and makes it the replica's `Head`, which is in a watch channel.
//! 4. Every other replica finds it in `Replica::watch_store`, and calls its own `set_head`. PostgreSQL notifies them
//!    of the insert at once, and they also poll each second.
//! 5. Each stream's `send_revisions`, in [`feed`], wakes on the channel, and sends its follower a delta or all the
//!    files.
//! 6. The sidecar's side is `services::sidecar::follower`. It compiles the revision, serves it, and sends a report,
//!    which [`fleet`] records.

mod admin;
mod config;
mod console;
mod feed;
mod fleet;
mod fleet_sharing;
mod head;
mod listing;
mod metrics;
mod operations;
mod publishing;
mod replica;
mod run;
mod store;

pub(crate) use config::ControlConfig;
pub(crate) use run::run;
