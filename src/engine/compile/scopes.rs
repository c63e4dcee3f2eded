//! Builds the scope tree.

use super::{Compiler, joined};
use crate::base::names::{scope_depth, scope_lineage};
use crate::base::text::Quoted;
use crate::engine::model::{BindingId, Id, LevelId, Scope, ScopeId};
use crate::format::document::Document;
use crate::format::entity::{Catalog, NO_GRANT, SKIPPED};
use crate::format::syntax::Place;

fn new_scope(parent: ScopeId, depth: usize) -> Scope {
    Scope { parent, level: LevelId::new(depth), bindings: BindingId::new(0)..BindingId::new(0) }
}

impl Compiler<'_> {
    pub(super) fn scopes(&mut self, documents: &[Document], catalog: &Catalog) {
        self.policy.scopes.intern("/", Place::default(), new_scope(ScopeId::ROOT, 0));
        for path in joined(documents, |document| &document.scopes) {
            self.declare_scope(path, path.place);
        }

        // The scopes that entities are at or refer to need no declaration.
        for entity in catalog.groups.iter().chain(catalog.resources.iter().map(|resource| &resource.entity)) {
            let mark = self.reporter.mark();
            self.declare_scope(&entity.scope, entity.scope.place);
            // Every query below the last level is denied, so an entity there is safe to leave out.
            if scope_depth(&entity.scope).is_ok_and(|depth| depth >= self.policy.levels.len()) {
                self.reporter.downgrade_errors(mark, SKIPPED);
            }
        }
        let mark = self.reporter.mark();
        for (target, place) in catalog.group_references() {
            self.declare_scope(&target.scope, place);
        }
        self.reporter.downgrade_errors(mark, NO_GRANT);

        self.scopes_with_groups = self.policy.scopes.len();
        for resource in &catalog.groupings {
            let mark = self.reporter.mark();
            self.declare_scope(&resource.entity.scope, resource.entity.scope.place);
            self.reporter.downgrade_errors(mark, SKIPPED);
            if let Some((target, place)) = resource.owning_group() {
                self.declare_scope(&target.scope, place);
                self.reporter.downgrade_errors(mark, NO_GRANT);
            }
        }
    }

    /// Adds a scope and its ancestors.
    fn declare_scope(&mut self, path: &str, place: Place) {
        if self.check_scope(path, place).is_none() {
            self.reporter.note_unread(path);
            return;
        }
        let mut parent = ScopeId::ROOT;
        for (index, ancestor) in scope_lineage(path).enumerate() {
            parent = self.policy.scopes.intern(ancestor, place, new_scope(parent, index + 1));
        }
    }

    fn check_scope(&mut self, path: &str, place: Place) -> Option<()> {
        self.reporter.check_id("scope", path, place)?;
        let levels = &self.policy.levels;
        let fault = match scope_depth(path) {
            Ok(depth) if depth >= levels.len() => {
                format!("is deeper than the levels ({})", levels.names().collect::<Vec<_>>().join(", "))
            }
            Ok(_) if path.split('/').any(|segment| segment.trim() != segment) => {
                "has white space around a segment".into()
            }
            Ok(_) => return Some(()),
            Err(fault) => fault.into(),
        };
        self.reporter.error(place, format!("scope {} {fault}", Quoted(path)));
        None
    }
}
