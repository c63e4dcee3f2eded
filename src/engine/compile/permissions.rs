//! Compiles resource types and their actions into permissions.
//!
//! An action may refer to one that is declared after it. So all are defined first, then their references are
//! resolved, and last come the checks that look at the other end of a reference.

use super::cycles::{self, Link};
use super::{Compiler, all_entries};
use crate::base::limits;
use crate::base::text::Quoted;
use crate::engine::model::{
    Gate, Implications, NonCriticalForm, Permission, PermissionId, ResourceType, ScopeId, Table, TypeId,
};
use crate::format::document::{self, Document};
use crate::format::syntax::{At, Text};

/// An action that has an id, and whose references are still to be resolved.
#[derive(Clone, Copy)]
struct DefinedAction<'d> {
    id: PermissionId,
    written: &'d document::Action,
}

impl Compiler<'_> {
    pub(super) fn compile_permissions(&mut self, documents: &[Document]) {
        let actions = self.define_actions(documents);

        let mut links = Vec::new();
        let mut non_critical = Vec::new();
        for &DefinedAction { id, written } in &actions {
            for name in written.implies.iter() {
                if let Some(implied) = self.resolve_action_of_same_type(id, name) {
                    links.push(Link { from: id, to: implied, place: name.place });
                }
            }
            if let Some(name) = &written.non_critical_form_of
                && let Some(full) = self.resolve_action_of_same_type(id, name)
            {
                // Whoever holds the full action also holds its non-critical form.
                links.push(Link { from: full, to: id, place: name.place });
                non_critical.push(NonCriticalForm { form: id, full });
            }
            if let Some(gate) = &written.gate {
                self.policy.permissions[id].gate = self.resolve_gate(gate);
            }
        }

        for &action in &actions {
            self.check_gate_is_not_gated(action);
            self.check_form_is_of_full_action(action, &non_critical);
        }
        let graph =
            cycles::sort_and_report_cycles(&self.policy.permissions, &links, "implied actions", &mut self.reporter);
        self.policy.implications = Implications { gives: graph.edges, non_critical };
    }

    /// Defines every resource type and its actions.
    fn define_actions<'d>(&mut self, documents: &'d [Document]) -> Vec<DefinedAction<'d>> {
        let mut actions = Vec::new();
        for resource_type in all_entries(documents, |document| &document.resource_types) {
            let Some(type_id) = self.define_resource_type(resource_type) else { continue };
            for written in resource_type.actions.iter() {
                if let Some(id) = self.define_action(type_id, written) {
                    actions.push(DefinedAction { id, written });
                }
            }
        }
        actions
    }

    fn define_resource_type(&mut self, written: &document::ResourceType) -> Option<TypeId> {
        if written.id.contains(':') {
            self.reporter.error(written.id.place, format!("resource type {} holds a colon", Quoted(&written.id)));
        }
        let levels = self.resolve_levels("levels", &written.levels);
        let compiled = ResourceType { levels, registry: Table::default() };
        self.reporter.define(&mut self.policy.types, "resource type", ScopeId::ROOT, &written.id, compiled)
    }

    fn define_action(&mut self, resource_type: TypeId, written: &document::Action) -> Option<PermissionId> {
        let place = written.id.place;
        self.reporter.check_id("action", &written.id, place)?;
        if self.policy.permissions.len() == limits::PERMISSIONS {
            self.reporter.error(place, format!("the policy is over the limit of {} permissions", limits::PERMISSIONS));
            return None;
        }
        let type_name = self.policy.types.name(resource_type);
        let name = At { place, value: format!("{type_name}:{}", written.id.value).into() };
        let grant_levels = self.resolve_levels("grant_levels", &written.grant_levels);
        let compiled = Permission { resource_type, grant_levels, gate: None };
        self.reporter.define(&mut self.policy.permissions, "permission", ScopeId::ROOT, &name, compiled)
    }

    /// Resolves the bare name of an action that has the same resource type as `referrer`.
    fn resolve_action_of_same_type(&mut self, referrer: PermissionId, action: &Text) -> Option<PermissionId> {
        let Self { policy, reporter, .. } = self;
        let prefix = format!("{}:", policy.types.name(policy.permissions[referrer].resource_type));
        let found = policy.permissions.find(&format!("{prefix}{}", action.value));
        if found.is_none() {
            let actions = policy.permissions.names().filter_map(|name| name.strip_prefix(&prefix));
            reporter.report_unknown("action", action, action.place, actions);
        }
        found
    }

    fn resolve_gate(&mut self, gate: &document::Gate) -> Option<Gate> {
        let level = self.reporter.resolve(&self.policy.levels, "level", &gate.level, gate.level.place);
        let permission = self.resolve_permission(&gate.permission);
        Some(Gate { level: level?, permission: permission? })
    }

    /// A check decides a gate's permission by calling itself. This is what ends that recursion.
    fn check_gate_is_not_gated(&mut self, action: DefinedAction<'_>) {
        let permissions = &self.policy.permissions;
        let Some(written) = &action.written.gate else { return };
        let Some(gate) = permissions[action.id].gate else { return };
        if permissions[gate.permission].gate.is_some() {
            let name = &written.permission;
            let message = format!("a gate's permission cannot have a gate, and {} has one", Quoted(name));
            self.reporter.error(name.place, message);
        }
    }

    /// Refuses a non-critical form of a non-critical form.
    fn check_form_is_of_full_action(&mut self, action: DefinedAction<'_>, non_critical: &[NonCriticalForm]) {
        let Some(name) = &action.written.non_critical_form_of else { return };
        let Some(own) = non_critical.iter().find(|pair| pair.form == action.id) else { return };
        if non_critical.iter().any(|other| other.form == own.full) {
            self.reporter.error(name.place, format!("action {} is itself a non-critical form", Quoted(name)));
        }
    }

    /// Resolves `type:action`.
    pub(super) fn resolve_permission(&mut self, name: &Text) -> Option<PermissionId> {
        let Self { policy, reporter, .. } = self;
        if let Some(permission) = policy.permissions.find(name) {
            return Some(permission);
        }
        let Some((type_name, _)) = name.split_once(':') else {
            reporter.error(name.place, format!("{} is not a permission", Quoted(name))).help("write `type:action`");
            return None;
        };
        let type_may_be_dropped = policy.types.find(type_name).is_none() && reporter.may_be_unread(type_name);
        if !type_may_be_dropped {
            reporter.report_unknown("permission", name, name.place, policy.permissions.names());
        }
        None
    }
}
