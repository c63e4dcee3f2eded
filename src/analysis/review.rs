//! An access review: one row for each binding that reaches each principal.

use std::time::SystemTime;

use crate::analysis::binding::BindingView;
use crate::analysis::paths::groups_to_binding;
use crate::analysis::probe::{sorted_texts, wildcards};
use crate::base::text::Escaped;
use crate::engine::decision::BindingRef;
use crate::engine::model::{Binding, BindingId, Criticality, GroupId, Holder, Id, PermissionId, Policy, Selector};
use crate::engine::snapshot::{Effective, Snapshot};

/// The header row.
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

/// A spreadsheet runs a cell that starts with one of these. The last four are their full-width forms.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

type Row = [String; COLUMNS.len()];

/// The cells from `role` on, which depend only on the binding.
type BindingCells = [String; 8];

/// Whom some rows are about: a principal, a wildcard, or anyone who asserts a group.
struct RowSubject<'a> {
    name: &'a str,
    is_disabled: bool,
    /// The groups at which a chain in the `through` column starts.
    direct_groups: &'a [GroupId],
    bindings: &'a [BindingId],
}

impl Snapshot {
    /// Hands each row to `write`, with every cell safe to open in a spreadsheet.
    pub(crate) fn review<E>(&self, mut write: impl FnMut(Row) -> Result<(), E>) -> Result<(), E> {
        let policy = &self.policy;
        let review = Review::new(policy);

        for wildcard in wildcards(policy) {
            let subject = RowSubject {
                name: wildcard.principal,
                is_disabled: false,
                direct_groups: &[],
                bindings: wildcard.bindings,
            };
            review.write_rows(&subject, &mut write)?;
        }

        for group in policy.groups.ids().filter(|id| policy.is_assertable(*id)) {
            let subject = RowSubject {
                name: &format!("asserted {}", policy.holder_name(Holder::Group(group))),
                is_disabled: false,
                direct_groups: &[group],
                bindings: &Effective::of_group(policy, group).bindings,
            };
            review.write_rows(&subject, &mut write)?;
        }

        let mut principals: Vec<_> = policy.principals.ids().collect();
        principals.sort_by_key(|id| policy.principals.name(*id));
        for principal in principals {
            let effective = Effective::of_principal(policy, principal);
            let subject = RowSubject {
                name: policy.principals.name(principal),
                is_disabled: effective.disabled,
                direct_groups: policy.memberships.from(principal),
                bindings: &effective.bindings,
            };
            review.write_rows(&subject, &mut write)?;
        }
        Ok(())
    }
}

/// What all rows share.
struct Review<'a> {
    policy: &'a Policy,
    now: SystemTime,
    /// By binding. They are made once, since one binding may have a row for each of many principals.
    binding_cells: Vec<BindingCells>,
}

impl<'a> Review<'a> {
    fn new(policy: &'a Policy) -> Self {
        let now = SystemTime::now();
        let binding_cells = policy.binding_ids().map(|id| binding_cells(policy, id)).collect();
        Self { policy, now, binding_cells }
    }

    fn write_rows<E>(&self, subject: &RowSubject<'_>, write: &mut impl FnMut(Row) -> Result<(), E>) -> Result<(), E> {
        for &id in subject.bindings {
            let principal = safe_cell(subject.name);
            let status = self.status(subject, self.policy.binding(id)).to_owned();
            let groups = groups_to_binding(self.policy, subject.direct_groups, id).unwrap_or_default();
            let through = safe_cell(&groups.join(" > "));
            let [role, scope, level, environments, resources, expires, permissions, defined_at] =
                self.binding_cells[id.index()].clone();
            write([
                principal,
                status,
                through,
                role,
                scope,
                level,
                environments,
                resources,
                expires,
                permissions,
                defined_at,
            ])?;
        }
        Ok(())
    }

    fn status(&self, subject: &RowSubject<'_>, binding: &Binding) -> &'static str {
        if subject.is_disabled {
            "principal disabled"
        } else if binding.disabled {
            "binding disabled"
        } else if binding.has_expired(|| self.now) {
            "expired"
        } else {
            "active"
        }
    }
}

fn binding_cells(policy: &Policy, id: BindingId) -> BindingCells {
    let binding = policy.binding(id);
    let view = BindingView::new(policy, id);
    let environments = if view.environments.is_empty() { "all".to_owned() } else { view.environments.join(", ") };
    let resources = match view.resource_group {
        Some(name) => name.to_owned(),
        None => describe_selectors(policy, binding),
    };
    let expires = view.expires.unwrap_or_default();
    let permissions = describe_permissions(policy, binding);
    let BindingRef { role, scope, file, line, .. } = view.binding;
    let defined_at = format!("{file}:{line}");
    [role, scope, view.level, &environments, &resources, &expires, &permissions, &defined_at].map(safe_cell)
}

/// The permissions of a binding's role, less those that take no effect from the binding's level.
fn describe_permissions(policy: &Policy, binding: &Binding) -> String {
    let role = &policy.roles[binding.role];
    let level = policy.scopes[binding.scope].level;
    let mut names = Vec::new();
    for id in role.permissions[Criticality::NonCritical as usize].ones().map(PermissionId::new) {
        if policy.permissions[id].grant_levels.contains(level) {
            let note = if role.holds(Criticality::Critical, id) { "" } else { " (non-critical only)" };
            names.push(format!("{}{note}", policy.permissions.name(id)));
        }
    }
    names.join(", ")
}

fn describe_selectors(policy: &Policy, binding: &Binding) -> String {
    let selectors: Vec<_> =
        policy.selectors(binding).iter().map(|selector| describe_selector(policy, selector)).collect();
    selectors.join(" or ")
}

/// A selector in words, such as `catalog with tier gold|silver if owned`.
pub(crate) fn describe_selector(policy: &Policy, selector: &Selector) -> String {
    let mut text = match selector.resource_type {
        Some(id) => policy.types.name(id).to_owned(),
        None => "any type".to_owned(),
    };
    if let Some(ids) = &selector.ids {
        text += &format!(" with id {}", sorted_texts(ids).join("|"));
    }
    for (name, values) in &selector.attributes {
        text += &format!(" with {name} {}", sorted_texts(values).join("|"));
    }
    if selector.owned {
        text += " if owned";
    }
    text
}

/// The text, with a `'` wherever a spreadsheet would take it for more than text.
///
/// Spreadsheets run a cell that starts like a formula, and turn one that starts like a number or
/// date into something else. Some split cells at `;` too, whatever the quotes say.
fn safe_cell(text: &str) -> String {
    let looks_like_number = text.starts_with(|c: char| c.is_ascii_digit()) && !text.contains(':');
    let escaped = Escaped(text).to_string();
    let mut parts = Vec::new();
    for part in escaped.split(';') {
        let looks_like_formula = part.trim_start_matches([' ', '"']).starts_with(FORMULA_STARTS);
        let prefix = if looks_like_formula || looks_like_number { "'" } else { "" };
        parts.push(format!("{prefix}{part}"));
    }
    parts.join(";")
}
