//! An access review: one row for each binding that reaches each principal.

use std::time::SystemTime;

use super::probe::WILDCARD_PRINCIPALS;
use crate::analysis::binding::BindingView;
use crate::base::text::Escaped;
use crate::engine::model::{BindingId, Criticality, Holder, Id, PermissionId, Policy, Selector};
use crate::engine::snapshot::{Effective, Snapshot};

pub(crate) const COLUMNS: [&str; 11] = [
    "principal",
    "status",
    "through",
    "role",
    "scope",
    "level",
    "environments",
    "resources",
    "expires",
    "permissions",
    "defined_at",
];

impl Snapshot {
    /// Hands each row to `write`, with every cell safe to open in a spreadsheet.
    pub(crate) fn review<E>(&self, mut write: impl FnMut([String; COLUMNS.len()]) -> Result<(), E>) -> Result<(), E> {
        let (policy, now) = (&self.policy, SystemTime::now());
        let described: Vec<_> = policy.binding_ids().map(|id| describe(policy, id)).collect();
        let mut rows =
            |name: &str, disabled: bool, bindings: &[BindingId], through: &dyn Fn(BindingId) -> Option<Vec<String>>| {
                bindings.iter().try_for_each(|id| {
                    let status = match policy.binding(*id) {
                        _ if disabled => "principal disabled",
                        binding if binding.disabled => "binding disabled",
                        binding if binding.has_expired(|| now) => "expired",
                        _ => "active",
                    };
                    let own = [name, status, &through(*id).unwrap_or_default().join(" > ")].map(cell);
                    let mut cells = own.into_iter().chain(described[id.index()].clone());
                    write(std::array::from_fn(|_| cells.next().unwrap_or_default()))
                })
            };

        for (stranger, bindings) in WILDCARD_PRINCIPALS.into_iter().zip([&policy.any_user, &policy.any_service_account])
        {
            rows(stranger, false, bindings, &|_| None)?;
        }
        for id in policy.groups.ids().filter(|id| policy.is_assertable(*id)) {
            let name = format!("asserted {}", policy.holder_name(Holder::Group(id)));
            rows(&name, false, &Effective::of_group(policy, id).bindings, &|binding| {
                policy.groups_to_binding([id], binding)
            })?;
        }
        let mut principals: Vec<_> = policy.principals.ids().collect();
        principals.sort_by_key(|id| policy.principals.name(*id));
        principals.into_iter().try_for_each(|id| {
            let (effective, groups) = (Effective::of_principal(policy, id), policy.memberships.from(id));
            rows(policy.principals.name(id), effective.disabled, &effective.bindings, &|binding| {
                policy.groups_to_binding(groups.iter().copied(), binding)
            })
        })
    }
}

fn describe(policy: &Policy, id: BindingId) -> [String; 8] {
    let (binding, view) = (policy.binding(id), BindingView::new(policy, id));
    let role = &policy.roles[binding.role];
    let permissions = role.permissions[Criticality::NonCritical as usize].ones().map(PermissionId::new);
    let permissions = permissions
        .filter(|id| policy.permissions[*id].grant_levels.contains(policy.scopes[binding.scope].level))
        .map(|id| {
            format!(
                "{}{}",
                policy.permissions.name(id),
                if role.holds(Criticality::Critical, id) { "" } else { " (non-critical only)" }
            )
        });
    let environments = if view.environments.is_empty() { "all".into() } else { view.environments.join(", ") };
    let selectors = || {
        policy
            .selectors(binding)
            .iter()
            .map(|selector| selector_words(policy, selector))
            .collect::<Vec<_>>()
            .join(" or ")
    };
    [
        view.binding.role,
        view.binding.scope,
        view.level,
        &environments,
        &view.resource_group.map_or_else(selectors, String::from),
        &view.expires.unwrap_or_default(),
        &permissions.collect::<Vec<_>>().join(", "),
        &format!("{}:{}", view.binding.file, view.binding.line),
    ]
    .map(cell)
}

pub(crate) fn selector_words(policy: &Policy, selector: &Selector) -> String {
    let list = |name: &str, values| format!(" with {name} {}", super::probe::sorted_texts(values).join("|"));
    let ids = selector.ids.iter().map(|ids| list("id", ids));
    let conditions = ids
        .chain(selector.attributes.iter().map(|(name, values)| list(name, values)))
        .chain(selector.owned.then(|| " if owned".into()));
    [selector.resource_type.map_or("any type", |id| policy.types.name(id)).to_owned()]
        .into_iter()
        .chain(conditions)
        .collect()
}

/// Spreadsheets run a cell that starts like a formula, and turn one that starts like a number or
/// date into something else. Some split cells at `;` too, whatever the quotes say.
fn cell(text: &str) -> String {
    let risky =
        |part: &str| part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let is_number = text.starts_with(|c: char| c.is_ascii_digit()) && !text.contains(':');
    let text = Escaped(text).to_string();
    let parts = text.split(';').map(|part| if risky(part) || is_number { format!("'{part}") } else { part.into() });
    parts.collect::<Vec<_>>().join(";")
}
