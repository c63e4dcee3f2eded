//! The gRPC messages, clients and servers of package `scopegate.v1`, as first released.
//!
//! These types never change, so whole struct literals, exhaustive matches and your own servers keep
//! compiling. They work with every later sidecar. Newer fields and RPCs are only in [`api`].

use std::fmt;

use prost::Message;

pub use self::generated::*;
use crate::analysis::{binding, filter};
use crate::engine::decision::{self, Query};
use crate::transport::api;

#[allow(missing_docs, clippy::all, clippy::restriction, reason = "generated code")]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/released/scopegate.v1.rs"));
}

impl<'a> From<&'a CheckRequest> for Query<'a> {
    fn from(request: &'a CheckRequest) -> Self {
        Self::new(&request.principal, &request.permission, &request.scope)
            .resource_id(&request.resource_id)
            .environment(&request.environment)
            .owner(&request.owner)
            .groups(&request.groups)
            .attributes(&request.attributes)
    }
}

impl From<decision::Reason> for Reason {
    /// A reason that is newer than this module is [`Reason::Unspecified`], as it is on the wire.
    fn from(reason: decision::Reason) -> Self {
        let number = i32::from(api::Reason::from(reason));
        Self::try_from(number).unwrap_or(Self::Unspecified)
    }
}

impl From<decision::BindingRef<'_>> for BindingRef {
    fn from(binding: decision::BindingRef<'_>) -> Self {
        transcode(&api::BindingRef::from(binding))
    }
}

impl From<binding::BindingView<'_>> for Binding {
    fn from(view: binding::BindingView<'_>) -> Self {
        transcode(&api::Binding::from(view))
    }
}

impl From<filter::Clause<'_>> for Clause {
    fn from(clause: filter::Clause<'_>) -> Self {
        transcode(&api::Clause::from(clause))
    }
}

/// Prints each of these messages as the command line does.
macro_rules! display_as_current {
    ($($message:ident),*) => {$(
        impl fmt::Display for $message {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                transcode::<api::$message>(self).fmt(f)
            }
        }
    )*};
}

display_as_current!(ApplyResponse, FleetResponse, Follower, HistoryEntry);

/// Turns a message into its form in the other module, exactly as sending it would.
#[expect(clippy::expect_used, reason = "`buf breaking` keeps the two forms compatible")]
fn transcode<To: Message + Default>(message: &impl Message) -> To {
    To::decode(message.encode_to_vec().as_slice()).expect("both forms have one wire format")
}
