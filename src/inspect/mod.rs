//! Read-only views of a snapshot, for people.

pub(crate) mod groups;

use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::snapshot::{Binding, Coverage, Policy};
use crate::text::{Quoted, quoted_list};

/// A time as policies write it.
pub(crate) fn timestamp(time: std::time::SystemTime) -> String {
    OffsetDateTime::from(time).format(&Rfc3339).unwrap_or_default()
}

/// What narrows a binding, in words.
fn limits(policy: &Policy, binding: &Binding) -> Vec<String> {
    let environments =
        binding.environments.as_ref().map(|ids| quoted_list(ids.iter().map(|id| policy.environments.name(*id))));
    let coverage = match &binding.coverage {
        Coverage::All => None,
        Coverage::ThisScope => Some("only at that scope".into()),
        Coverage::Named(id) => Some(format!("on resource group {}", Quoted(policy.resource_groups.name(*id)))),
        Coverage::Inline(_) => Some("on selected resources".into()),
    };
    let expiry = binding.expires.map(|end| format!("until {}", timestamp(end)));
    [environments.map(|names| format!("in {names}")), coverage, expiry, binding.disabled.then(|| "disabled".into())]
        .into_iter()
        .flatten()
        .collect()
}
