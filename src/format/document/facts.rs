//! The `facts` of a policy document. The doc comments are for policy authors.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::format::syntax::Map;

/// The facts that conditions may read. A fact that is not declared here is ignored in queries.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Facts {
    /// Facts about who acts, such as `{department: string}`. A condition reads that as `principal.department`.
    pub principal: Map<Fact>,
    /// Facts about the resource, such as `{amount: number}`.
    pub resource: Map<Fact>,
    /// Facts about the action, such as `{soft: bool}`.
    pub action: Map<Fact>,
    /// Facts about the request, such as `{ip: ip, mfa: bool}`.
    pub context: Map<Fact>,
}

/// The declaration of one fact.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(rename = "FactOrId")]
pub(crate) struct Fact {
    /// The type that the fact's value must have.
    pub r#type: FactType,
    /// Whether the fact comes only from the `attributes` of an entry under `principals` or `resources`, and never from
    /// a query.
    #[serde(default)]
    pub stored: bool,
}

/// The type of a fact.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum FactType {
    /// Any text.
    String,
    /// A finite number. `10` and `10.0` are the same.
    Number,
    /// `true` or `false`.
    Bool,
    /// A list of strings.
    List,
    /// An IPv4 or IPv6 address.
    Ip,
    /// An instant in RFC 3339, such as `2030-01-01T00:00:00Z`.
    Time,
}

impl FactType {
    pub const ALL: [Self; 6] = [Self::String, Self::Number, Self::Bool, Self::List, Self::Ip, Self::Time];

    /// As a policy writes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::String => "string",
            Self::Number => "number",
            Self::Bool => "bool",
            Self::List => "list",
            Self::Ip => "ip",
            Self::Time => "time",
        }
    }
}
