//! Describes all that a principal may act on, in forms that an app can turn into a database query.
//!
//! Both forms come from one formula: the rule, with the row's scope and resource left open and all else folded in.
//!
//! - [`tree`] can say all that a policy can. [`build`] makes one from the formula, once [`simplify`] has shortened that,
//!   and [`text`] and [`sql`] write it out.
//! - [`clauses`] can say only what bindings without conditions grant. [`terms`] reads them from the formula.
//! - [`owners`] says what counts as the principal's own, for both.

mod build;
mod clauses;
mod connectives;
mod owners;
mod simplify;
mod sql;
mod terms;
mod text;
mod tree;

use std::time::SystemTime;

pub use self::clauses::{Clause, Filter};
pub use self::owners::Owner;
pub use self::sql::{Dialect, Parameter, Sql, SqlError};
pub use self::tree::{Field, FieldType, FilterTree, Operand, Operator};
use crate::base::names::Subject;
use crate::engine::decision::{InvalidQuery, Query};
use crate::engine::model::{PermissionId, Policy};
use crate::engine::symbolic::{Asker, HeldBinding, OpenFacts, OpenQuery, OpenTime, SymbolicPolicy};

/// A query about every row at once.
struct RowQuery<'q> {
    /// Its scope and resource are ignored.
    query: Query<'q>,
    subject: Subject<'q>,
    asker: Asker<'q>,
    /// Those that name the principal.
    bindings: Vec<HeldBinding>,
    permission: PermissionId,
    now: SystemTime,
}

impl<'q> RowQuery<'q> {
    /// `None` if no row can pass, because the permission is unknown or the principal is disabled.
    fn new(policy: &Policy, query: &Query<'q>) -> Result<Option<Self>, InvalidQuery> {
        let resolved = policy.resolve(&Query { scope: "/", resource_id: "", owner: "", ..*query })?;
        let Some(permission) = resolved.permission else { return Ok(None) };
        let subject = resolved.actor.subject;
        let (asker, bindings) = Asker::with_bindings(policy, subject, query.groups);
        if asker.id.is_some_and(|id| policy.principals[id].disabled) {
            return Ok(None);
        }
        let now = query.time.unwrap_or_else(SystemTime::now);
        Ok(Some(Self { query: *query, subject, asker, bindings, permission, now }))
    }

    fn open<'s>(&'s self, symbolic: &'s SymbolicPolicy<'s>) -> OpenQuery<'s> {
        let open = symbolic.open_query(&self.asker, self.permission, self.query.environment, OpenTime::At(self.now));
        // A row may be a registered resource, and then it holds that resource's stored facts.
        let open_facts = OpenFacts { stored_resource: true, ..OpenFacts::default() };
        OpenQuery { facts: self.query.facts, open_facts, ..open }
    }
}
