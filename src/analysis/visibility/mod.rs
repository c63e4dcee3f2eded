//! Which scopes of a policy a reader may see.
//!
//! Someone with the `administration.view` permission at `/payments` may ask about access there. They are
//! also shown `/`, because its bindings, roles and groups apply at `/payments`. They see nothing of `/retail`.
//!
//! Each scope counts by itself. With the permission at `/` alone, as `this_scope` gives it, they see no other scope.

mod diff;
mod redactor;

use fixedbitset::FixedBitSet;

pub(crate) use self::redactor::Redactor;
use crate::analysis::guard::AdminRights;
use crate::analysis::probe::NO_ENVIRONMENT;
use crate::base::text::Quoted;
use crate::engine::decision::{InvalidQuery, QueryContext};
use crate::engine::model::{GovernedKind, GoverningRule, Id, LevelId, Policy, ScopeId};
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
    /// Those of them at whose undeclared children the reader would have it too.
    viewable_below: FixedBitSet,
    /// The viewable scopes and their ancestors, whose bindings and definitions apply to them.
    shown: FixedBitSet,
}

impl Visibility {
    pub fn everything(snapshot: &Snapshot) -> Self {
        let all: FixedBitSet = snapshot.policy.scopes.ids().map(Id::index).collect();
        Self { principal: None, viewable: all.clone(), viewable_below: all.clone(), shown: all }
    }

    /// What the principal who has these rights may read. It is an error if that is nothing.
    pub fn of(policy: &Policy, principal: &str, rights: &AdminRights<'_>) -> Result<Self, NotVisible> {
        let visibility = Self::by_rules(policy, principal, rights, RuleSet::View);
        if visibility.viewable.is_clear() {
            return Err(NotVisible::NoScope { principal: principal.to_owned() });
        }
        Ok(visibility)
    }

    /// What the answer to an edit may show its author. That always includes `/`.
    ///
    /// A policy without `administration.view` lets nobody read. Its authors still need to know what their edits do, so
    /// they are shown the scopes that they administer.
    pub fn of_author(policy: &Policy, principal: &str, rights: &AdminRights<'_>) -> Self {
        let has_view_rule = policy.administration.rules.iter().any(|rule| rule.kind == GovernedKind::View);
        let rule_set = if has_view_rule { RuleSet::View } else { RuleSet::Any };
        let mut visibility = Self::by_rules(policy, principal, rights, rule_set);
        visibility.shown.insert(ScopeId::ROOT.index());
        visibility
    }

    fn by_rules(policy: &Policy, principal: &str, rights: &AdminRights<'_>, rule_set: RuleSet) -> Self {
        let reader = Reader::new(policy, rights, rule_set);
        let mut viewable = FixedBitSet::with_capacity(policy.scopes.len());
        let mut viewable_below = viewable.clone();
        let mut shown = viewable.clone();
        for scope in policy.scopes.ids() {
            if reader.may_view(policy.scopes.name(scope)) {
                viewable.insert(scope.index());
                viewable_below.set(scope.index(), reader.may_view_below(scope));
                shown.extend(policy.scopes.upward(scope).map(Id::index));
            }
        }
        Self { principal: Some(principal.to_owned()), viewable, viewable_below, shown }
    }

    /// Whether the reader may view every scope, and would keep that if one were added below the root.
    pub fn sees_all(&self) -> bool {
        self.viewable.is_full() && self.viewable_below.contains(ScopeId::ROOT.index())
    }

    /// Whether the reader may see what is defined and bound at a scope.
    pub fn shows(&self, scope: ScopeId) -> bool {
        self.shown.contains(scope.index())
    }

    /// The same by path. An undeclared scope is not shown.
    pub fn shows_path(&self, policy: &Policy, path: &str) -> bool {
        policy.scopes.find(path).is_some_and(|scope| self.shows(scope))
    }

    /// Whether a path is shown, or would be if it were declared. What is no path hides nothing.
    pub fn would_show_path(&self, policy: &Policy, path: &str) -> bool {
        let Ok(position) = policy.scopes.locate(path) else { return true };
        match policy.scopes.declared(position) {
            Some(scope) => self.shows(scope),
            None => self.viewable_below.contains(position.nearest.index()),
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
    policy: &'a Policy,
    rights: &'a AdminRights<'a>,
    rules: Vec<&'a GoverningRule>,
    /// The permission in any one environment is enough, so that an admin of `dev` alone can read the policy.
    contexts: Vec<QueryContext>,
}

impl<'a> Reader<'a> {
    fn new(policy: &'a Policy, rights: &'a AdminRights<'a>, rule_set: RuleSet) -> Self {
        let mut rules: Vec<_> = policy.administration.rules.iter().collect();
        if matches!(rule_set, RuleSet::View) {
            rules.retain(|rule| rule.kind == GovernedKind::View);
        }
        let mut contexts = vec![rights.context_in(NO_ENVIRONMENT)];
        contexts.extend(policy.environments.names().map(|name| rights.context_in(name)));
        Self { policy, rights, rules, contexts }
    }

    fn may_view(&self, path: &str) -> bool {
        for rule in &self.rules {
            // Reading has no verb of its own. The `view` rules are looked up as if it were an update.
            let verb = match rule.verbs.first() {
                Some(verb) if rule.kind != GovernedKind::View => *verb,
                _ => Verb::Update,
            };
            if self.contexts.iter().any(|context| self.rights.require(rule.kind, verb, path, *context).is_ok()) {
                return true;
            }
        }
        false
    }

    /// Whether a reader who may view a scope could also view a new child of it, as far as anyone could.
    fn may_view_below(&self, scope: ScopeId) -> bool {
        let scopes = &self.policy.scopes;
        let child_level = LevelId::new(scopes[scope].level.index() + 1);
        if !self.is_viewable_level(child_level) {
            return true;
        }
        // No declared scope has a `*`.
        self.may_view(&format!("{}/*", scopes.name(scope).trim_end_matches('/')))
    }

    /// Whether the level exists, and has a rule whose permission can be held there.
    fn is_viewable_level(&self, level: LevelId) -> bool {
        let policy = self.policy;
        let applies = |rule: &&GoverningRule| {
            let resource_type = policy.permissions[rule.permission].resource_type;
            rule.levels.contains(level) && policy.types[resource_type].levels.contains(level)
        };
        level.index() < policy.levels.len() && self.rules.iter().any(applies)
    }
}
