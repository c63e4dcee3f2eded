//! Which scopes of a policy a reader may see.
//!
//! Someone with the `administration.view` permission at `/payments` may ask about access there. They are
//! also shown `/`, because its bindings, roles and groups apply at `/payments`. They see nothing of `/retail`.
//!
//! Each scope counts by itself. With the permission at `/` alone, as `this_scope` gives it, they see no other scope.
//!
//! The permission's type may not exist at some level, and then nobody can ask about access there. Such a scope is kept
//! only from those whose binding further up does not cover it.

mod diff;
mod redactor;

use fixedbitset::FixedBitSet;

pub(crate) use self::redactor::Redactor;
use crate::analysis::guard::AdminRights;
use crate::analysis::stand_ins::NO_ENVIRONMENT;
use crate::base::text::Quoted;
use crate::engine::decision::{InvalidQuery, Query, QueryContext, ResolvedQuery};
use crate::engine::model::{
    BindingId, DenyId, GovernedKind, GoverningRule, Id, LevelId, Policy, ScopeId, ScopePosition,
};
use crate::engine::snapshot::Snapshot;
use crate::format::document::Verb;

/// Why a reader is not shown something.
#[derive(Debug, thiserror::Error)]
pub(crate) enum NotVisible {
    #[error(transparent)]
    MalformedReader(#[from] InvalidQuery),
    #[error("{} may not view any scope", Quoted(.principal))]
    NoScope { principal: String },
    #[error("you may not view {}", Quoted(.path))]
    Scope { path: String },
}

/// What one reader may see of one snapshot.
pub(crate) struct Visibility {
    /// The reader. `None` on a sidecar, which shows everything to whomever its listener admits.
    pub principal: Option<String>,
    /// The scopes at which the reader has the `view` permission.
    viewable: FixedBitSet,
    /// Those, and the scopes where nobody can have it, if a binding that gives it further up covers them.
    covered: FixedBitSet,
    /// Those of them whose undeclared children would be covered too.
    covered_below: FixedBitSet,
    /// The viewable scopes and their ancestors, whose bindings and definitions apply to them.
    shown: FixedBitSet,
}

impl Visibility {
    pub fn everything(snapshot: &Snapshot) -> Self {
        let all: FixedBitSet = snapshot.policy.scopes.ids().map(Id::index).collect();
        Self { principal: None, viewable: all.clone(), covered: all.clone(), covered_below: all.clone(), shown: all }
    }

    /// What a query's principal may read, with the query's groups and facts. It is an error if that is nothing.
    pub fn of(snapshot: &Snapshot, reader: &Query<'_>) -> Result<Self, NotVisible> {
        let visibility = Self::by_rules(snapshot, reader, RuleSet::View)?;
        if visibility.viewable.is_clear() {
            return Err(NotVisible::NoScope { principal: reader.principal.to_owned() });
        }
        Ok(visibility)
    }

    /// What the answer to an edit may show its author. That always includes `/`.
    ///
    /// A policy without `administration.view` lets nobody read. Its authors still need to know what their edits do, so
    /// they are shown the scopes that they administer.
    pub fn of_author(snapshot: &Snapshot, author: &Query<'_>) -> Result<Self, InvalidQuery> {
        let has_view_rule = snapshot.policy.administration.rules.iter().any(|rule| rule.kind == GovernedKind::View);
        let rule_set = if has_view_rule { RuleSet::View } else { RuleSet::Any };
        let mut visibility = Self::by_rules(snapshot, author, rule_set)?;
        visibility.shown.insert(ScopeId::ROOT.index());
        Ok(visibility)
    }

    fn by_rules(snapshot: &Snapshot, query: &Query<'_>, rule_set: RuleSet) -> Result<Self, InvalidQuery> {
        let scopes = &snapshot.policy.scopes;
        let reader = Reader::new(snapshot, query, rule_set)?;
        let mut viewable = FixedBitSet::with_capacity(scopes.len());
        let mut covered = viewable.clone();
        let mut covered_below = viewable.clone();
        let mut shown = viewable.clone();
        for scope in scopes.ids() {
            if reader.may_view(scopes.name(scope)) {
                viewable.insert(scope.index());
                shown.extend(scopes.upward(scope).map(Id::index));
            } else if !reader.covers_from_above(scopes.position(scope)) {
                continue;
            }
            covered.insert(scope.index());
            covered_below.set(scope.index(), reader.covers_new_child(scope));
        }
        Ok(Self { principal: Some(query.principal.to_owned()), viewable, covered, covered_below, shown })
    }

    /// Whether the reader's permission covers every scope, and would still if one were added below the root.
    pub fn sees_all(&self) -> bool {
        self.covered.is_full() && self.covered_below.contains(ScopeId::ROOT.index())
    }

    /// Whether the reader may see what is defined and bound at a scope.
    pub fn shows(&self, scope: ScopeId) -> bool {
        self.shown.contains(scope.index())
    }

    /// The same by path. An undeclared scope is not shown.
    pub fn shows_path(&self, policy: &Policy, path: &str) -> bool {
        policy.scopes.find(path).is_some_and(|scope| self.shows(scope))
    }

    /// Whether a path is shown or covered, or would be if it were declared. What is no path hides nothing.
    pub fn would_show_path(&self, policy: &Policy, path: &str) -> bool {
        let Ok(position) = policy.scopes.locate(path) else { return true };
        match policy.scopes.declared(position) {
            Some(scope) => self.shows(scope) || self.covered.contains(scope.index()),
            None => self.covered_below.contains(position.nearest.index()),
        }
    }

    /// Requires that the reader may ask about access at a scope.
    pub fn require_viewable(&self, policy: &Policy, path: &str) -> Result<(), NotVisible> {
        // A malformed scope is for the query to report.
        let Ok(position) = policy.scopes.locate(path) else { return Ok(()) };
        if !self.viewable.contains(position.nearest.index()) {
            return Err(NotVisible::Scope { path: path.to_owned() });
        }
        Ok(())
    }
}

/// The rules of `administration` whose permissions let someone see a scope.
#[derive(Clone, Copy)]
enum RuleSet {
    View,
    /// Those of any one kind of change.
    Any,
}

/// Asks at which scopes one principal may look.
struct Reader<'a> {
    snapshot: &'a Snapshot,
    resolved: ResolvedQuery<'a>,
    rights: AdminRights<'a>,
    bindings: Vec<BindingId>,
    /// These hide nothing from the reader.
    liftable_denies: Vec<DenyId>,
    rules: Vec<&'a GoverningRule>,
    /// The permission in any one environment is enough, so that an admin of `dev` alone can read the policy.
    contexts: Vec<QueryContext>,
}

impl<'a> Reader<'a> {
    fn new(snapshot: &'a Snapshot, query: &Query<'a>, rule_set: RuleSet) -> Result<Self, InvalidQuery> {
        let policy = &snapshot.policy;
        let resolved = policy.resolve(query)?;
        let rights = AdminRights::with_facts(snapshot, query.principal, query.groups, query.facts)?;
        let bindings = snapshot.bindings_of(&resolved.actor);
        let mut rules: Vec<_> = policy.administration.rules.iter().collect();
        if matches!(rule_set, RuleSet::View) {
            rules.retain(|rule| rule.kind == GovernedKind::View);
        }
        let mut contexts = vec![rights.context_in(NO_ENVIRONMENT)];
        contexts.extend(policy.environments.names().map(|name| rights.context_in(name)));
        let liftable_denies = rights.liftable_denies();
        Ok(Self { snapshot, resolved, rights, bindings, liftable_denies, rules, contexts })
    }

    fn may_view(&self, path: &str) -> bool {
        for rule in &self.rules {
            // Reading has no verb of its own. The `view` rules are looked up as if it were an update.
            let verb = match rule.verbs.first() {
                Some(verb) if rule.kind != GovernedKind::View => *verb,
                _ => Verb::Update,
            };
            if self.contexts.iter().any(|context| {
                self.rights.require_without(&self.liftable_denies, rule.kind, verb, path, *context).is_ok()
            }) {
                return true;
            }
        }
        false
    }

    /// Whether a new child of a covered scope would be covered too. A scope at the last level can have none.
    fn covers_new_child(&self, scope: ScopeId) -> bool {
        let policy = &self.snapshot.policy;
        let level = LevelId::new(policy.scopes[scope].level.index() + 1);
        if level.index() >= policy.levels.len() {
            return true;
        }
        // No declared scope has a `*`.
        let path = format!("{}/*", policy.scopes.name(scope).trim_end_matches('/'));
        self.may_view(&path) || self.covers_from_above(ScopePosition { nearest: scope, level })
    }

    /// For a place where nobody can have the permission: whether the reader has it at the nearest scope above where
    /// someone can, by a binding that covers the place.
    fn covers_from_above(&self, place: ScopePosition) -> bool {
        if self.is_viewable_level(place.level) {
            return false;
        }
        let scopes = &self.snapshot.policy.scopes;
        let viewable_above = scopes.upward(place.nearest).find(|scope| self.is_viewable_level(scopes[*scope].level));
        let Some(above) = viewable_above.filter(|scope| self.may_view(scopes.name(*scope))) else { return false };
        for rule in &self.rules {
            for &context in &self.contexts {
                let position = scopes.position(above);
                let query = ResolvedQuery { permission: Some(rule.permission), position, context, ..self.resolved };
                if self.would_grant_at(&query, place) {
                    return true;
                }
            }
        }
        false
    }

    /// Whether a binding that reaches a query's scope would grant at a place below, if the type existed there.
    fn would_grant_at(&self, query: &ResolvedQuery<'_>, place: ScopePosition) -> bool {
        let policy = &self.snapshot.policy;
        let Ok(mut evaluator) = self.snapshot.evaluator(query) else { return false };
        evaluator.position = place;
        let mut bindings = self.bindings.iter().map(|id| policy.binding(*id));
        bindings.any(|binding| {
            policy.scopes.is_within(query.position.nearest, binding.scope) && evaluator.evaluate(binding).is_ok()
        })
    }

    /// Whether the level has a rule whose permission can be held there.
    fn is_viewable_level(&self, level: LevelId) -> bool {
        let policy = &self.snapshot.policy;
        let applies = |rule: &&GoverningRule| {
            let resource_type = policy.permissions[rule.permission].resource_type;
            rule.levels.contains(level) && policy.types[resource_type].levels.contains(level)
        };
        self.rules.iter().any(applies)
    }
}
