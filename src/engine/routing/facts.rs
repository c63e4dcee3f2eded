//! The facts that a route takes from a request.

use super::Template;

/// The fact that holds the caller's address. Nothing else may give it.
pub(crate) const ADDRESS_FACT: &str = "context.ip";
/// The headers whose values must stay out of logs, which facts, ids and groups do not.
pub(crate) const SECRET_HEADERS: [&str; 3] = ["authorization", "proxy-authorization", "cookie"];

/// One entry of a route's `facts`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RouteFact {
    /// In full, such as `resource.amount`. An id would depend on the order of the declarations, and two policies'
    /// routes could not be compared.
    pub name: String,
    pub origin: FactOrigin,
}

/// The part of a request that holds a fact.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum FactOrigin {
    /// The path's captures, or a constant.
    Template(Template),
    /// The header with this name, which is in lower case.
    Header(String),
    /// The parameter of the query string with this name.
    Parameter(String),
}
