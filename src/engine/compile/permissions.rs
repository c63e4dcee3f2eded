//! Compiles resource types and their actions into permissions.

use super::{Compiler, cycles, joined};
use crate::base::limits;
use crate::base::text::Quoted;
use crate::engine::model::{Gate, Implications, Permission, PermissionId, ResourceType, ScopeId, Table, TypeId};
use crate::format::document::{self, Document};
use crate::format::syntax::{At, Text};

impl Compiler<'_> {
    pub(super) fn permissions(&mut self, documents: &[Document]) {
        let mut actions = Vec::new();
        for resource_type in joined(documents, |document| &document.resource_types) {
            let Some(type_id) = self.resource_type(resource_type) else { continue };
            for action in resource_type.actions.iter() {
                actions.extend(self.action(type_id, action).map(|id| (id, action)));
            }
        }

        let (mut links, mut non_critical) = (Vec::new(), Vec::new());
        for &(id, action) in &actions {
            for name in action.implies.iter() {
                links.extend(self.sibling(id, name).map(|implied| (id, implied, name.place)));
            }
            if let Some(name) = &action.non_critical_form_of
                && let Some(full) = self.sibling(id, name)
            {
                links.push((full, id, name.place));
                non_critical.push((id, full));
            }
            self.policy.permissions[id].gate = action.gate.as_ref().and_then(|gate| self.gate(gate));
        }

        for &(id, action) in &actions {
            let permissions = &self.policy.permissions;
            if let (Some(gate), Some(written)) = (permissions[id].gate, &action.gate)
                && permissions[gate.permission].gate.is_some()
            {
                let name = &written.permission;
                self.reporter
                    .error(name.place, format!("a gate's permission cannot have a gate, and {} has one", Quoted(name)));
            }
            if let Some(name) = &action.non_critical_form_of
                && let Some((_, full)) = non_critical.iter().find(|(form, _)| *form == id)
                && non_critical.iter().any(|(form, _)| form == full)
            {
                self.reporter.error(name.place, format!("action {} is itself a non-critical form", Quoted(name)));
            }
        }
        let (gives, _) = cycles::order(&self.policy.permissions, &links, "implied actions", &mut self.reporter);
        self.policy.implications = Implications { gives, non_critical };
    }

    fn resource_type(&mut self, written: &document::ResourceType) -> Option<TypeId> {
        if written.id.contains(':') {
            self.reporter.error(written.id.place, format!("resource type {} holds a colon", Quoted(&written.id)));
        }
        let compiled = ResourceType { levels: self.levels("levels", &written.levels), registry: Table::default() };
        self.reporter.define(&mut self.policy.types, "resource type", ScopeId::ROOT, &written.id, compiled)
    }

    fn action(&mut self, resource_type: TypeId, action: &document::Action) -> Option<PermissionId> {
        let place = action.id.place;
        self.reporter.check_id("action", &action.id, place)?;
        let name = At { place, value: format!("{}:{}", self.policy.types.name(resource_type), *action.id).into() };
        if self.policy.permissions.len() == limits::PERMISSIONS {
            self.reporter.error(place, format!("the policy is over the limit of {} permissions", limits::PERMISSIONS));
            return None;
        }
        let compiled =
            Permission { resource_type, grant_levels: self.levels("grant_levels", &action.grant_levels), gate: None };
        self.reporter.define(&mut self.policy.permissions, "permission", ScopeId::ROOT, &name, compiled)
    }

    /// Resolves another action of the same type.
    fn sibling(&mut self, of: PermissionId, action: &Text) -> Option<PermissionId> {
        let Self { policy, reporter, .. } = self;
        let prefix = format!("{}:", policy.types.name(policy.permissions[of].resource_type));
        let found = policy.permissions.find(&format!("{prefix}{}", **action));
        if found.is_none() {
            let actions = policy.permissions.names().filter_map(|name| name.strip_prefix(&prefix));
            reporter.undeclared("action", action, action.place, actions);
        }
        found
    }

    fn gate(&mut self, gate: &document::Gate) -> Option<Gate> {
        let level = self.reporter.resolve(&self.policy.levels, "level", &gate.level, gate.level.place);
        let permission = self.permission(&gate.permission);
        Some(Gate { level: level?, permission: permission? })
    }

    /// Resolves `type:action`.
    pub(super) fn permission(&mut self, name: &Text) -> Option<PermissionId> {
        let Self { policy, reporter, .. } = self;
        let found = policy.permissions.find(name);
        if found.is_none() {
            match name.split_once(':') {
                Some((kind, _)) if policy.types.find(kind).is_none() && reporter.may_be_unread(kind) => {}
                Some(_) => reporter.undeclared("permission", name, name.place, policy.permissions.names()),
                None => reporter
                    .error(name.place, format!("{} is not a permission", Quoted(name)))
                    .help("write `type:action`"),
            }
        }
        found
    }
}
