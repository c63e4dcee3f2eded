//! The control plane, and sidecars that follow a feed.

mod crashes;
mod publishing;
mod replicas;
mod scripted;
mod security;

use crate::harness::{Control, Folder};

/// A control plane with a new SQLite store, which is `store.db` in the folder.
fn embedded(args: &[&str]) -> (Folder, Control) {
    let folder = Folder::new();
    let control = Control::start(&folder.path("store.db"), args);
    (folder, control)
}
