//! The filter as an expression tree, and its form in JSON.

use std::net::IpAddr;
use std::time::SystemTime;

use serde::{Serialize, Serializer};

use crate::base::timestamp;

/// Something that is true or false of a row. The rows for which it is true are those that a check allows.
///
/// It is never unknown. A test on a missing field is false, and so [`Self::Not`] of that test is true. In SQL, where a
/// missing field is `NULL`, write each test as `(column IS NOT NULL AND …)`.
///
/// Treat a variant that you do not know as an error. To skip it could show forbidden rows.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum FilterTree {
    /// Every row.
    True,
    /// No row.
    False,
    /// All the operands are true.
    And {
        /// Two or more.
        operands: Vec<FilterTree>,
    },
    /// At least one of the operands is true.
    Or {
        /// Two or more.
        operands: Vec<FilterTree>,
    },
    /// The operand is false.
    Not {
        /// What is negated.
        operand: Box<FilterTree>,
    },
    /// The row's scope is this one, or lies below it.
    Within {
        /// Such as `/payments`. It is never `/`.
        scope: String,
    },
    /// The row's scope has one of these numbers of segments. `/` has none.
    Depth {
        /// Sorted.
        depths: Vec<u32>,
    },
    /// The field is not missing.
    Has {
        /// The field.
        field: Field,
    },
    /// No field of the comparison is missing, and it holds.
    Compare {
        /// The left side.
        field: Field,
        /// How the sides are compared.
        operator: Operator,
        /// The right side.
        #[serde(flatten)]
        operand: Operand,
    },
    /// The field names a principal or a group: it is `prefix`, in any ASCII case, followed by one of `ids`. For a list,
    /// that is so of one of its items.
    Names {
        /// A string or a list.
        field: Field,
        /// `user:`, `serviceaccount:`, `group:`, or empty.
        prefix: String,
        /// What may follow the prefix.
        ids: Vec<String>,
        /// Whether the id, too, may be in any ASCII case. Then `ids` have no ASCII capitals.
        ignore_case: bool,
    },
}

/// A value of a row, which may be missing. An empty `id` or `owner` is missing, as it is in a query.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Field {
    /// `id`, `owner`, `attributes.NAME` for an attribute that a selector reads, or `resource.NAME` for a fact.
    pub name: String,
    /// Its type. Only a fact has another than [`FieldType::String`].
    #[serde(rename = "type")]
    pub field_type: FieldType,
}

/// The type of a [`Field`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FieldType {
    /// Text, which is compared byte for byte.
    String,
    /// A number with the precision of an `f64`.
    Number,
    /// True or false.
    Bool,
    /// A list of strings.
    List,
    /// An IP address. `::ffff:10.0.0.1` is the same as `10.0.0.1`.
    Ip,
    /// An instant.
    Time,
}

/// How a field is compared with an [`Operand`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Operator {
    /// For any type. Two lists are equal if they have the same items in the same order.
    Equal,
    /// For any type.
    NotEqual,
    /// For numbers and times.
    Less,
    /// For numbers and times.
    LessOrEqual,
    /// For numbers and times.
    Greater,
    /// For numbers and times.
    GreaterOrEqual,
    /// A string is an item of a list.
    In,
    /// Two lists have an item in common.
    Intersects,
    /// A string starts with a constant one.
    StartsWith,
    /// A string ends with a constant one.
    EndsWith,
    /// An address lies in an [`Operand::Network`].
    InNetwork,
}

/// The right side of a comparison. In JSON it is `other_field` if it is a field, and `value` otherwise.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub enum Operand {
    /// Another field of the same row.
    #[serde(rename = "other_field")]
    Field(Field),
    /// A string.
    #[serde(rename = "value")]
    Text(String),
    /// A finite number.
    #[serde(rename = "value")]
    Number(f64),
    /// True or false.
    #[serde(rename = "value")]
    Bool(bool),
    /// A list of strings.
    #[serde(rename = "value")]
    List(Vec<String>),
    /// An address.
    #[serde(rename = "value")]
    Ip(IpAddr),
    /// An instant, to the nanosecond. JSON has it in RFC 3339.
    #[serde(rename = "value", serialize_with = "serialize_time")]
    Time(SystemTime),
    /// A range of addresses: its first one, and the length of its prefix. JSON has it as `10.0.0.0/8`.
    #[serde(rename = "value", serialize_with = "serialize_network")]
    Network(IpAddr, u8),
}

impl Field {
    pub(super) const ID: &str = "id";
    pub(super) const OWNER: &str = "owner";

    pub(super) fn string(name: impl Into<String>) -> Self {
        Self { name: name.into(), field_type: FieldType::String }
    }

    pub(super) fn is_missing_if_empty(&self) -> bool {
        self.name == Self::ID || self.name == Self::OWNER
    }
}

fn serialize_time<S: Serializer>(time: &SystemTime, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&timestamp::format(*time))
}

fn serialize_network<S: Serializer>(first: &IpAddr, prefix_length: &u8, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{first}/{prefix_length}"))
}
