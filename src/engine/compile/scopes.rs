//! Builds the scope tree from `scopes`, and from the scopes that entities are at or refer to.

use super::{Compiler, all_entries};
use crate::base::names::{scope_depth, scope_lineage};
use crate::base::text::Quoted;
use crate::engine::model::{BindingId, Id, LevelId, Scope, ScopeId};
use crate::format::document::Document;
use crate::format::entity::{Catalog, NO_GRANT, SKIPPED};
use crate::format::syntax::Place;

impl Compiler<'_> {
    pub(super) fn compile_scopes(&mut self, documents: &[Document], catalog: &Catalog) {
        self.policy.scopes.intern("/", Place::default(), new_scope(ScopeId::ROOT, 0));
        for path in all_entries(documents, |document| &document.scopes) {
            self.declare_scope(path, path.place);
        }
        self.declare_entity_scopes(catalog);

        // Scopes are numbered in order, so the count sets apart those that only systems and domains add.
        self.scopes_with_groups = self.policy.scopes.len();
        self.declare_system_and_domain_scopes(catalog);
    }

    fn declare_entity_scopes(&mut self, catalog: &Catalog) {
        let resources = catalog.resources.iter().map(|resource| &resource.entity);
        for entity in catalog.groups.iter().chain(resources) {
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
    }

    fn declare_system_and_domain_scopes(&mut self, catalog: &Catalog) {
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
        let problem = match scope_depth(path) {
            Err(problem) => problem.into(),
            Ok(depth) if depth >= levels.len() => {
                let names: Vec<_> = levels.names().collect();
                format!("is deeper than the levels ({})", names.join(", "))
            }
            Ok(_) if path.split('/').any(|segment| segment.trim() != segment) => {
                "has white space around a segment".into()
            }
            Ok(_) => return Some(()),
        };
        self.reporter.error(place, format!("scope {} {problem}", Quoted(path)));
        None
    }
}

/// A scope that has no bindings yet.
fn new_scope(parent: ScopeId, depth: usize) -> Scope {
    Scope { parent, level: LevelId::new(depth), bindings: BindingId::new(0)..BindingId::new(0) }
}
