//! What the commands do, without their flags or their printing.
//!
//! They import each other without a cycle, each using only rows above its own:
//!
//! | Module | Is |
//! | --- | --- |
//! | `authoring` | Work on local files: loading a policy, finding its tests, writing a starter |
//! | `console` | The web pages that a sidecar and a control plane both serve |
//! | `kubernetes` | Adding the sidecar to pods |
//! | `client` | Calls to a running control plane or sidecar |
//! | `sidecar`, `control` | The two servers |
//! | `replay` | A sidecar's decision log, run against another policy |
//! | `demo` | Both servers, with an example policy |

pub(crate) mod authoring;
pub(crate) mod client;
pub(crate) mod console;
pub(crate) mod control;
pub(crate) mod demo;
pub(crate) mod kubernetes;
pub(crate) mod replay;
pub(crate) mod sidecar;
