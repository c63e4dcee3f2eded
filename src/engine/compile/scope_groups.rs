//! Makes the groups that exist without a definition: default ones, and one for each scope of a level.
//!
//! The template `{level: project, id: "{name}-admins", role: admin}` gives the project `/shop/api` a group
//! `api-admins` at the root, and a binding of `admin` to that group at `/shop/api`.

use foldhash::HashMap;

use super::{Compiler, all_entries};
use crate::base::text::Quoted;
use crate::engine::model::{Group, GroupId, ScopeId};
use crate::format::document::{Document, GroupSource, ScopeGroup};
use crate::format::syntax::{Place, Text};

/// A binding of a generated group at the scope that it was made for.
pub(super) struct GeneratedBinding<'d> {
    pub group: GroupId,
    pub scope: ScopeId,
    /// It is resolved with the other bindings' roles.
    pub role: &'d Text,
}

/// What a group was generated for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    DefaultGroup,
    Scope(ScopeId),
}

/// A group that a template calls for.
struct Instance {
    scope: ScopeId,
    group_id: String,
}

/// A template's `id`, split at its one placeholder.
struct IdTemplate<'d> {
    prefix: &'d str,
    placeholder: Placeholder,
    suffix: &'d str,
}

#[derive(Clone, Copy)]
enum Placeholder {
    /// `{name}`, which is `api` for `/shop/api`.
    Name,
    /// `{path}`, which is `shop/api` for `/shop/api`.
    Path,
}

impl<'d> IdTemplate<'d> {
    fn parse(id: &'d str) -> Option<Self> {
        for (text, placeholder) in [("{name}", Placeholder::Name), ("{path}", Placeholder::Path)] {
            let Some((prefix, suffix)) = id.split_once(text) else { continue };
            if prefix.contains(['{', '}']) || suffix.contains(['{', '}']) {
                return None;
            }
            return Some(Self { prefix, placeholder, suffix });
        }
        None
    }

    fn fill(&self, scope: &str) -> String {
        let path = &scope[1..];
        let value = match self.placeholder {
            Placeholder::Name => path.rsplit('/').next().unwrap_or(path),
            Placeholder::Path => path,
        };
        format!("{}{value}{}", self.prefix, self.suffix)
    }
}

impl Compiler<'_> {
    /// Adds the groups of `default_groups` and `scope_groups`, and returns the bindings of the latter.
    pub(super) fn generate_groups<'d>(&mut self, documents: &'d [Document]) -> Vec<GeneratedBinding<'d>> {
        let mut purposes = HashMap::default();
        for id in all_entries(documents, |document| &document.default_groups) {
            if let Some(group) = self.ensure_group(id, id.place) {
                purposes.insert(group, Purpose::DefaultGroup);
            }
        }

        let mut bindings = Vec::new();
        for template in all_entries(documents, |document| &document.scope_groups) {
            for Instance { scope, group_id } in self.instantiate(template) {
                let Some(group) = self.ensure_group(&group_id, self.policy.scopes.place(scope)) else { continue };
                // One group for two purposes would give each one's members the other's access.
                if let Some(earlier) = purposes.insert(group, Purpose::Scope(scope))
                    && earlier != Purpose::Scope(scope)
                {
                    self.report_shared_group(&group_id, scope, earlier);
                }
                bindings.push(GeneratedBinding { group, scope, role: &template.role });
            }
        }
        bindings
    }

    /// The group for each scope of the template's level.
    fn instantiate(&mut self, template: &ScopeGroup) -> Vec<Instance> {
        let ScopeGroup { level, id, role } = template;
        // The level may have no scopes yet, and a misspelled role should not wait for the first one.
        self.check_role_exists(role);
        let Some(id_template) = IdTemplate::parse(id) else {
            self.reporter.error(id.place, format!("{} needs exactly one `{{name}}` or `{{path}}`", Quoted(id)));
            return Vec::new();
        };
        let Some(level) = self.reporter.resolve(&self.policy.levels, "level", level, level.place) else {
            return Vec::new();
        };

        let scopes = &self.policy.scopes;
        let mut instances = Vec::new();
        for scope in scopes.ids().take(self.scopes_with_groups) {
            if scopes[scope].level == level {
                instances.push(Instance { scope, group_id: id_template.fill(scopes.name(scope)) });
            }
        }
        instances
    }

    fn report_shared_group(&mut self, group_id: &str, scope: ScopeId, earlier: Purpose) {
        let scopes = &self.policy.scopes;
        let earlier = match earlier {
            Purpose::DefaultGroup => "a default group".into(),
            Purpose::Scope(other) => format!("the group for {}", Quoted(scopes.name(other))),
        };
        let path = Quoted(scopes.name(scope));
        let message = format!("the group for scope {path} would be {}, which is {earlier}", Quoted(group_id));
        self.reporter.error(scopes.place(scope), message).help("rename the scope");
    }

    /// The group at the root with this id, made empty if the policy does not define it.
    fn ensure_group(&mut self, id: &str, place: Place) -> Option<GroupId> {
        self.reporter.check_id("group", id, place)?;
        Some(self.policy.groups.intern(id, place, Group::new(GroupSource::Custom)))
    }
}
