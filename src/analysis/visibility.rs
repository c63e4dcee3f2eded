//! Which scopes a reader may see.

use fixedbitset::FixedBitSet;

use crate::analysis::guard::AdminRights;
use crate::base::text::Quoted;
use crate::engine::decision::InvalidQuery;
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

pub(crate) struct Visibility {
    /// `None` on a sidecar, whose listener is its only guard.
    pub principal: Option<String>,
    /// The scopes at which the reader has the `view` permission.
    own: FixedBitSet,
    /// Those and their ancestors, whose bindings and definitions apply to them.
    shown: FixedBitSet,
}

impl Visibility {
    pub fn everything(snapshot: &Snapshot) -> Self {
        let all: FixedBitSet = snapshot.policy.scopes.ids().map(Id::index).collect();
        Self { principal: None, own: all.clone(), shown: all }
    }

    pub fn of(snapshot: &Snapshot, principal: &str, groups: &[String]) -> Result<Self, NotVisible> {
        let (policy, rights) = (&snapshot.policy, AdminRights::new(snapshot, principal, groups)?);
        let contexts: Vec<_> =
            [""].into_iter().chain(policy.environments.names()).map(|name| rights.context(name)).collect();
        let viewed = |scope: &ScopeId| {
            contexts.iter().any(|context| {
                rights.require(GovernedKind::View, Verb::Update, policy.scopes.name(*scope), *context).is_ok()
            })
        };
        let own: Vec<_> = policy.scopes.ids().filter(viewed).collect();
        if own.is_empty() {
            return Err(NotVisible::NoScope { principal: principal.to_owned() });
        }
        let shown = own.iter().flat_map(|scope| policy.scopes.upward(*scope)).map(Id::index).collect();
        Ok(Self { principal: Some(principal.to_owned()), own: own.into_iter().map(Id::index).collect(), shown })
    }

    pub fn sees_all(&self) -> bool {
        self.own.contains(ScopeId::ROOT.index())
    }

    pub fn shows(&self, scope: ScopeId) -> bool {
        self.shown.contains(scope.index())
    }

    pub fn shows_path(&self, policy: &Policy, path: &str) -> bool {
        policy.scopes.find(path).is_some_and(|scope| self.shows(scope))
    }

    /// Whether a path is shown, or would be if it were declared.
    pub fn reaches(&self, policy: &Policy, path: &str) -> bool {
        self.shows_path(policy, path) || self.require(policy, path).is_ok()
    }

    /// Requires that the reader may ask about access at a scope.
    pub fn require(&self, policy: &Policy, path: &str) -> Result<(), NotVisible> {
        // A malformed scope is for the query to report.
        match policy.scopes.locate(path).is_ok_and(|position| !self.own.contains(position.nearest.index())) {
            true => Err(NotVisible::Scope { path: path.to_owned() }),
            false => Ok(()),
        }
    }
}
