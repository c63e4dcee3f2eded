//! Which scopes of a policy a reader may see.
//!
//! Someone with the `administration.view` permission at `/payments` may ask about access there. They are
//! also shown `/`, because its bindings, roles and groups apply at `/payments`. They see nothing of `/retail`.

use fixedbitset::FixedBitSet;

use crate::analysis::guard::AdminRights;
use crate::analysis::probe::NO_ENVIRONMENT;
use crate::base::text::Quoted;
use crate::engine::decision::{InvalidQuery, QueryContext};
use crate::engine::model::{GovernedKind, Id, Policy, ScopeId};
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
    /// Those and their ancestors, whose bindings and definitions apply to them.
    shown: FixedBitSet,
}

impl Visibility {
    pub fn everything(snapshot: &Snapshot) -> Self {
        let all: FixedBitSet = snapshot.policy.scopes.ids().map(Id::index).collect();
        Self { principal: None, viewable: all.clone(), shown: all }
    }

    /// What a principal with these asserted groups may see. It is an error if that is nothing.
    pub fn of(snapshot: &Snapshot, principal: &str, groups: &[String]) -> Result<Self, NotVisible> {
        let policy = &snapshot.policy;
        let rights = AdminRights::new(snapshot, principal, groups)?;
        let mut contexts = vec![rights.context_in(NO_ENVIRONMENT)];
        contexts.extend(policy.environments.names().map(|name| rights.context_in(name)));

        let mut viewable = FixedBitSet::with_capacity(policy.scopes.len());
        let mut shown = viewable.clone();
        for scope in policy.scopes.ids() {
            if may_view(&rights, policy.scopes.name(scope), &contexts) {
                viewable.insert(scope.index());
                shown.extend(policy.scopes.upward(scope).map(Id::index));
            }
        }
        if viewable.is_clear() {
            return Err(NotVisible::NoScope { principal: principal.to_owned() });
        }
        Ok(Self { principal: Some(principal.to_owned()), viewable, shown })
    }

    /// Whether the reader has the `view` permission at the root.
    pub fn sees_all(&self) -> bool {
        self.viewable.contains(ScopeId::ROOT.index())
    }

    /// Whether the reader may see what is defined and bound at a scope.
    pub fn shows(&self, scope: ScopeId) -> bool {
        self.shown.contains(scope.index())
    }

    /// The same by path. An undeclared scope is not shown.
    pub fn shows_path(&self, policy: &Policy, path: &str) -> bool {
        policy.scopes.find(path).is_some_and(|scope| self.shows(scope))
    }

    /// Whether a path is shown, or would be if it were declared.
    pub fn would_show_path(&self, policy: &Policy, path: &str) -> bool {
        self.shows_path(policy, path) || self.require_viewable(policy, path).is_ok()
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

/// The permission in any one environment is enough, so that an admin of `dev` alone can read the policy.
fn may_view(rights: &AdminRights<'_>, scope: &str, contexts: &[QueryContext]) -> bool {
    // Reading has no verb of its own. The `view` rules are looked up as if it were an update.
    contexts.iter().any(|context| rights.require(GovernedKind::View, Verb::Update, scope, *context).is_ok())
}
