//! What every server and client shares: the gRPC types, listeners, callers' identity, and the feed's protocol.

pub mod api;
pub(crate) mod feed;
pub(crate) mod identity;
pub(crate) mod net;
pub(crate) mod paging;
pub(crate) mod process;
pub mod proto;
pub(crate) mod series;
