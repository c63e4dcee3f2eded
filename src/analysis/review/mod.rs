//! An access review: one row for each binding that reaches each principal, and then one for each deny.
//!
//! Scripts that were written before conditions and denies read only the first eleven columns. So those alone must
//! never overstate access: a row that is limited is not `active`, and a deny's row has no role and no permissions.

mod cells;
mod denies;

use std::time::SystemTime;

use self::cells::{COLUMNS, PLAIN_COLUMNS, Row, environments_cell, optional_cell, safe_cell};
use self::denies::{DenyIndex, Restriction};
use crate::analysis::binding::BindingView;
use crate::analysis::deny::DenyView;
use crate::analysis::paths::groups_to_binding;
use crate::analysis::selectors::sorted_texts;
use crate::base::names::{Subject, SubjectKind};
use crate::engine::decision::{BindingRef, DenyRef};
use crate::engine::model::{
    Binding, BindingId, Criticality, DenyId, GroupId, Holder, Id, PermissionId, Policy, PrincipalId, Selector,
};
use crate::engine::snapshot::{Effective, Snapshot};

/// Whom some rows are about.
struct RowSubject<'a> {
    name: &'a str,
    who: Who,
    is_disabled: bool,
    /// The groups at which a chain in the `through` column starts.
    direct_groups: &'a [GroupId],
    /// Those and all above them, sorted.
    groups: &'a [GroupId],
    bindings: &'a [BindingId],
}

/// The principals that a [`RowSubject`] stands for.
#[derive(Clone, Copy)]
enum Who {
    One {
        id: PrincipalId,
        kind: SubjectKind,
    },
    /// `user:*` or `serviceaccount:*`.
    Any(SubjectKind),
    /// Anyone for whom a query asserts a group.
    Asserting,
}

impl Snapshot {
    /// Hands the header and then each row to `write`, with every cell safe to open in a spreadsheet.
    pub(crate) fn review<E>(&self, mut write: impl FnMut(&[&str]) -> Result<(), E>) -> Result<(), E> {
        let policy = &self.policy;
        let width = if is_plain(policy) { PLAIN_COLUMNS } else { COLUMNS.len() };
        write(&COLUMNS[..width])?;
        let mut write_row = |row: Row| write(&row.cells()[..width]);
        let review = Review::new(policy);

        for kind in SubjectKind::PRINCIPALS {
            let subject = RowSubject {
                name: kind.wildcard(),
                who: Who::Any(kind),
                is_disabled: false,
                direct_groups: &[],
                groups: &[],
                bindings: policy.wildcard_bindings(kind),
            };
            review.rows(&subject).try_for_each(&mut write_row)?;
        }

        for group in policy.groups.ids().filter(|id| policy.is_assertable(*id)) {
            let effective = Effective::of_group(policy, group);
            let subject = RowSubject {
                name: &format!("asserted {}", policy.holder_name(Holder::Group(group))),
                who: Who::Asserting,
                is_disabled: false,
                direct_groups: &[group],
                groups: &effective.groups,
                bindings: &effective.bindings,
            };
            review.rows(&subject).try_for_each(&mut write_row)?;
        }

        let mut principals: Vec<_> = policy.principals.ids().collect();
        principals.sort_by_key(|id| policy.principals.name(*id));
        for id in principals {
            let name = policy.principals.name(id);
            let kind = Subject::parse(name).map_or(SubjectKind::User, |subject| subject.kind);
            let effective = Effective::of_principal(policy, id);
            let subject = RowSubject {
                name,
                who: Who::One { id, kind },
                is_disabled: effective.disabled,
                direct_groups: policy.memberships.from(id),
                groups: &effective.groups,
                bindings: &effective.bindings,
            };
            review.rows(&subject).try_for_each(&mut write_row)?;
        }

        policy.deny_ids().map(|id| review.deny_row(id)).try_for_each(write_row)
    }
}

fn is_plain(policy: &Policy) -> bool {
    policy.denies.is_empty() && policy.bindings.iter().all(|binding| binding.when.is_none() && binding.starts.is_none())
}

/// What all rows share.
struct Review<'a> {
    policy: &'a Policy,
    now: SystemTime,
    /// The cells that depend only on the binding. They are made once, since it may have a row for many principals.
    binding_rows: Vec<Row>,
    denies: DenyIndex<'a>,
}

impl<'a> Review<'a> {
    fn new(policy: &'a Policy) -> Self {
        let now = SystemTime::now();
        let binding_rows = policy.binding_ids().map(|id| binding_row(policy, id)).collect();
        Self { policy, now, binding_rows, denies: DenyIndex::new(policy, now) }
    }

    fn rows(&self, subject: &RowSubject<'_>) -> impl Iterator<Item = Row> {
        subject.bindings.iter().map(|id| self.row(subject, *id))
    }

    fn row(&self, subject: &RowSubject<'_>, id: BindingId) -> Row {
        let policy = self.policy;
        let binding = policy.binding(id);
        let restriction = self.denies.restriction(subject, id);
        let groups = groups_to_binding(policy, subject.direct_groups, id).unwrap_or_default();
        let mut row = Row {
            principal: safe_cell(subject.name),
            status: self.status(subject, binding, &restriction).to_owned(),
            through: safe_cell(&groups.join(" > ")),
            ..self.binding_rows[id.index()].clone()
        };
        if !restriction.denies.is_empty() {
            let names: Vec<_> = restriction.denies.iter().map(|id| deny_name(DenyRef::new(policy, *id))).collect();
            row.denies = safe_cell(&names.join(", "));
            row.permissions = safe_cell(&describe_permissions(policy, binding, &restriction));
        }
        row
    }

    fn status(&self, subject: &RowSubject<'_>, binding: &Binding, restriction: &Restriction) -> &'static str {
        if subject.is_disabled {
            "principal disabled"
        } else if binding.disabled {
            "binding disabled"
        } else if binding.has_expired(|| self.now) {
            "expired"
        } else if binding.starts.is_some_and(|start| self.now < start) {
            "not started"
        } else if self.is_cancelled(binding, restriction) {
            "denied"
        } else if binding.when.is_some() || !restriction.denies.is_empty() {
            "limited"
        } else {
            "active"
        }
    }

    fn is_cancelled(&self, binding: &Binding, restriction: &Restriction) -> bool {
        let cancelled = restriction.cancelled.count_ones(..);
        cancelled > 0 && cancelled == granted_permissions(self.policy, binding).len()
    }

    fn deny_row(&self, id: DenyId) -> Row {
        let deny = self.policy.deny(id);
        let status = if deny.disabled {
            "deny disabled"
        } else if deny.expires.is_some_and(|end| end <= self.now) {
            "deny expired"
        } else if deny.starts.is_some_and(|start| self.now < start) {
            "deny not started"
        } else {
            "deny"
        };
        let view = DenyView::new(self.policy, id);
        let DenyRef { scope, file, line, .. } = view.deny;
        Row {
            principal: safe_cell(&format!("deny {}", deny_name(view.deny))),
            status: status.to_owned(),
            scope: safe_cell(scope),
            level: safe_cell(view.level),
            environments: environments_cell(&view.environments),
            expires: optional_cell(view.expires.as_deref()),
            defined_at: safe_cell(&format!("{file}:{line}")),
            starts: optional_cell(view.starts.as_deref()),
            when: optional_cell(view.when),
            denies: safe_cell(&view.describe_forbidden()),
            ..Row::default()
        }
    }
}

/// An id is unique only within its scope, so one below the root comes with that.
fn deny_name(deny: DenyRef<'_>) -> String {
    match deny.id {
        Some(id) if deny.scope == "/" => id.to_owned(),
        Some(id) => format!("{id} at {}", deny.scope),
        None => format!("{}:{}", deny.file, deny.line),
    }
}

fn binding_row(policy: &Policy, id: BindingId) -> Row {
    let binding = policy.binding(id);
    let view = BindingView::new(policy, id);
    let resources = match view.resource_group {
        Some(name) => name.to_owned(),
        None => describe_selectors(policy, binding),
    };
    let BindingRef { role, scope, file, line, .. } = view.binding;
    Row {
        role: safe_cell(role),
        scope: safe_cell(scope),
        level: safe_cell(view.level),
        environments: environments_cell(&view.environments),
        resources: safe_cell(&resources),
        expires: optional_cell(view.expires.as_deref()),
        permissions: safe_cell(&describe_permissions(policy, binding, &Restriction::default())),
        defined_at: safe_cell(&format!("{file}:{line}")),
        starts: optional_cell(view.starts.as_deref()),
        when: optional_cell(view.when),
        ..Row::default()
    }
}

/// The permissions of a binding's role, less those that take no effect from the binding's level.
fn granted_permissions(policy: &Policy, binding: &Binding) -> Vec<PermissionId> {
    let level = policy.scopes[binding.scope].level;
    let held = policy.roles[binding.role].permissions[Criticality::NonCritical as usize].ones().map(PermissionId::new);
    held.filter(|id| policy.permissions[*id].grant_levels.contains(level)).collect()
}

/// Each granted permission, with a note for each thing that limits it.
fn describe_permissions(policy: &Policy, binding: &Binding, restriction: &Restriction) -> String {
    let mut names = Vec::new();
    for id in granted_permissions(policy, binding) {
        let mut name = policy.permissions.name(id).to_owned();
        if !policy.roles[binding.role].holds(Criticality::Critical, id) {
            name += " (non-critical only)";
        }
        if binding.when.is_some() {
            name += " (conditional)";
        }
        if restriction.cancelled.contains(id.index()) {
            name += " (denied)";
        } else if restriction.limited.contains(id.index()) {
            name += " (unless denied)";
        }
        names.push(name);
    }
    names.join(", ")
}

fn describe_selectors(policy: &Policy, binding: &Binding) -> String {
    // A built-in resource group matches every resource.
    let Some(group) = policy.resource_group(binding) else { return describe_selector(policy, &Selector::default()) };
    let selectors: Vec<_> = group.selectors.iter().map(|selector| describe_selector(policy, selector)).collect();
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
