//! Makes the groups that exist without a definition: default ones, and one for each scope of a level.

use foldhash::HashMap;

use super::{Compiler, joined};
use crate::base::text::Quoted;
use crate::engine::model::{Group, GroupId, ScopeId};
use crate::format::document::{Document, GroupSource, ScopeGroup};
use crate::format::syntax::{Place, Text};

/// A binding of a generated group at the scope that it was made for.
pub(super) struct Generated<'d> {
    pub group: GroupId,
    pub scope: ScopeId,
    pub role: &'d Text,
}

impl Compiler<'_> {
    pub(super) fn generate_groups<'d>(&mut self, documents: &'d [Document]) -> Vec<Generated<'d>> {
        // What each group was made for. `None` is a default group.
        let mut purposes = HashMap::default();
        for id in joined(documents, |document| &document.default_groups) {
            purposes.extend(self.ensure_group(id, id.place).map(|group| (group, None)));
        }

        let mut generated = Vec::new();
        for template in joined(documents, |document| &document.scope_groups) {
            for (scope, id) in self.instances(template) {
                let place = self.policy.scopes.place(scope);
                let Some(group) = self.ensure_group(&id, place) else { continue };
                // One group for two purposes would give each one's members the other's access.
                if let Some(other) = purposes.insert(group, Some(scope)).filter(|other| *other != Some(scope)) {
                    let name = |scope| Quoted(self.policy.scopes.name(scope));
                    let other =
                        other.map_or("a default group".into(), |other| format!("the group for {}", name(other)));
                    self.reporter
                        .error(
                            place,
                            format!("the group for scope {} would be {}, which is {other}", name(scope), Quoted(&id)),
                        )
                        .help("rename the scope");
                }
                generated.push(Generated { group, scope, role: &template.role });
            }
        }
        generated
    }

    /// Each scope of the template's level, and its group's id.
    fn instances(&mut self, template: &ScopeGroup) -> Vec<(ScopeId, String)> {
        let ScopeGroup { level, id, role } = template;
        if self.policy.roles.names().all(|name| name != role.value) {
            self.reporter.undeclared("role", role, role.place, self.policy.roles.names());
        }
        let Some((before, after, whole_path)) = [("{name}", false), ("{path}", true)]
            .into_iter()
            .find_map(|(placeholder, whole_path)| {
                id.split_once(placeholder).map(|(before, after)| (before, after, whole_path))
            })
            .filter(|(before, after, _)| !before.contains(['{', '}']) && !after.contains(['{', '}']))
        else {
            self.reporter.error(id.place, format!("{} needs exactly one `{{name}}` or `{{path}}`", Quoted(id)));
            return Vec::new();
        };
        let level = self.reporter.resolve(&self.policy.levels, "level", level, level.place);
        let scopes = &self.policy.scopes;
        let instance = |scope| {
            let path = &scopes.name(scope)[1..];
            (
                scope,
                format!("{before}{}{after}", if whole_path { path } else { path.rsplit('/').next().unwrap_or(path) }),
            )
        };
        scopes
            .ids()
            .take(self.scopes_with_groups)
            .filter(|scope| Some(scopes[*scope].level) == level)
            .map(instance)
            .collect()
    }

    /// The group at the root with this id, made empty if the policy does not define it.
    fn ensure_group(&mut self, id: &str, place: Place) -> Option<GroupId> {
        self.reporter.check_id("group", id, place)?;
        Some(self.policy.groups.intern(id, place, Group::new(GroupSource::Custom)))
    }
}
