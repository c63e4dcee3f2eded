//! Turns a filter tree into a condition in SQL.
//!
//! Each test is guarded by `IS NOT NULL`, so none is ever `NULL` and `NOT` means what it says. The caller's columns are
//! the only text that comes from outside: every string of the policy or the query is a parameter.

mod comparisons;

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use serde_json::json;

use super::{Field, FieldType, FilterTree, Operand};
use crate::base::text::{Escaped, Quoted};

/// The key of the row's scope among the columns.
const SCOPE: &str = "scope";
/// SQLite reads `a OR b OR c` as nested pairs, and limits their depth to 1,000. Longer chains get brackets.
const LONGEST_CHAIN: usize = 8;

/// The database that SQL is written for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// Parameters are `?`. A list is stored as a JSON array, an address as a blob of 16 bytes in IPv6 form, and a time
    /// as an integer of microseconds since 1970.
    Sqlite,
    /// Parameters are `$1` and so on. A list is stored as `text[]`, an address as `inet`, and a time as `timestamptz`.
    Postgres,
}

/// A condition for a `WHERE` clause, which is never `NULL`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sql {
    /// It can be joined with other conditions as it is.
    pub condition: String,
    /// The values to bind, in order.
    pub parameters: Vec<Parameter>,
}

/// A value to bind to a statement.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Parameter {
    /// `TEXT`, or `text`.
    Text(String),
    /// `REAL`, or `float8`.
    Number(f64),
    /// `INTEGER`, only for SQLite.
    Integer(i64),
    /// `text[]`, only for PostgreSQL.
    List(Vec<String>),
}

/// Why a filter tree has no SQL. Show no rows.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SqlError {
    /// The tree tests this field, and the columns lack it.
    #[error("the filter reads {}, and no column is given for it", Quoted(.0))]
    NoColumn(String),
    /// The database takes only this many parameters.
    #[error("the filter is over the database's limit of {0} parameters")]
    TooManyParameters(usize),
    /// The tree has a value, described here, that the database could not compare exactly.
    #[error("the filter has {0}, which the database cannot compare")]
    Unsupported(&'static str),
}

impl FilterTree {
    /// A condition that selects exactly the rows for which the tree is true.
    ///
    /// `columns` has an SQL expression for `scope` and for each [`Field`], such as `expense.amount` for
    /// `resource.amount`. They are written out as they are, so they must not come from users. Give `NULL` for a field
    /// that no row has.
    ///
    /// # Errors
    ///
    /// If a column is lacking, or the tree is beyond what the database can take.
    pub fn to_sql(&self, dialect: Dialect, columns: &BTreeMap<&str, &str>) -> Result<Sql, SqlError> {
        let mut writer = SqlWriter { dialect, columns, parameters: Vec::new() };
        let condition = writer.condition(self)?;
        Ok(Sql { condition, parameters: writer.parameters })
    }
}

type Written = Result<String, SqlError>;

/// SQLite's parameters have no numbers, so each must be used once, in the order in which they are bound.
struct SqlWriter<'a> {
    dialect: Dialect,
    columns: &'a BTreeMap<&'a str, &'a str>,
    parameters: Vec<Parameter>,
}

impl SqlWriter<'_> {
    fn condition(&mut self, tree: &FilterTree) -> Written {
        let scope = Field::string(SCOPE);
        match tree {
            FilterTree::True => Ok("TRUE".into()),
            FilterTree::False => Ok("FALSE".into()),
            FilterTree::And { operands } => self.join(operands, " AND ", "TRUE"),
            FilterTree::Or { operands } => self.join(operands, " OR ", "FALSE"),
            FilterTree::Not { operand } => Ok(format!("(NOT {})", self.condition(operand)?)),
            FilterTree::Within { scope: ancestor } => {
                let path = format!("{} || '/'", self.field(&scope)?);
                let test = self.starts_with(&path, &format!("{}/", ancestor.trim_end_matches('/')))?;
                self.guarded(&[&scope], &test)
            }
            FilterTree::Depth { depths } => {
                let path = self.field(&scope)?;
                let depths: Vec<_> = depths.iter().map(u32::to_string).collect();
                let slashes = format!("length(rtrim({path}, '/')) - length(replace({path}, '/', ''))");
                self.guarded(&[&scope], &format!("{slashes} IN ({})", depths.join(", ")))
            }
            FilterTree::Has { field } => Ok(format!("({})", self.presence(field)?)),
            FilterTree::Compare { field, operator, operand } => {
                let test = self.comparison(field, *operator, operand)?;
                match operand {
                    Operand::Field(other) => self.guarded(&[field, other], &test),
                    _ => self.guarded(&[field], &test),
                }
            }
            FilterTree::Names { field, prefix, ids, ignore_case } => {
                let test = self.names(field, prefix, ids, *ignore_case)?;
                self.guarded(&[field], &test)
            }
        }
    }

    fn join(&mut self, operands: &[FilterTree], operator: &str, if_empty: &str) -> Written {
        if operands.is_empty() {
            return Ok(if_empty.into());
        }
        let mut parts = Vec::new();
        for chunk in operands.chunks(operands.len().div_ceil(LONGEST_CHAIN)) {
            parts.push(match chunk {
                [only] => self.condition(only)?,
                _ => self.join(chunk, operator, if_empty)?,
            });
        }
        Ok(format!("({})", parts.join(operator)))
    }

    /// The test, made false where one of its fields is missing.
    fn guarded(&self, fields: &[&Field], test: &str) -> Written {
        let mut parts = Vec::new();
        for field in fields {
            parts.push(self.presence(field)?);
        }
        Ok(format!("({} AND {test})", parts.join(" AND ")))
    }

    fn presence(&self, field: &Field) -> Written {
        let is_not_null = format!("{} IS NOT NULL", self.column(field)?);
        if field.is_missing_if_empty() {
            return Ok(format!("{is_not_null} AND {} <> ''", self.field(field)?));
        }
        Ok(is_not_null)
    }

    /// The caller's expression for a field.
    fn column(&self, field: &Field) -> Written {
        let column = self.columns.get(field.name.as_str()).ok_or_else(|| SqlError::NoColumn(field.name.clone()))?;
        let is_name = column.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '.');
        Ok(if is_name { (*column).to_owned() } else { format!("({column})") })
    }

    /// A field in the form in which it is compared.
    ///
    /// A column's own collation might ignore case. PostgreSQL's default one never does, and most indexes have it.
    fn field(&self, field: &Field) -> Written {
        let column = self.column(field)?;
        Ok(match (self.dialect, field.field_type) {
            (Dialect::Sqlite, FieldType::String) => format!("{column} COLLATE BINARY"),
            (Dialect::Sqlite, FieldType::Ip) => format!("hex({column})"),
            (Dialect::Postgres, FieldType::String) => format!("{column}::text COLLATE \"default\""),
            (Dialect::Postgres, FieldType::List) => format!("{column}::text[] COLLATE \"default\""),
            (Dialect::Postgres, FieldType::Ip) => {
                let as_ipv4 = format!("'0.0.0.0'::inet + ({column}::inet - '::ffff:0:0'::inet)");
                format!("CASE WHEN {column}::inet <<= '::ffff:0:0/96' THEN {as_ipv4} ELSE {column}::inet END")
            }
            _ => column,
        })
    }

    fn bind(&mut self, parameter: Parameter) -> Written {
        let (texts, cast): (&[String], _) = match &parameter {
            Parameter::Text(text) => (std::slice::from_ref(text), "text"),
            Parameter::List(items) => (items, "text[]"),
            Parameter::Number(_) => (&[], "float8"),
            Parameter::Integer(_) => (&[], "int8"),
        };
        refuse_nul(texts)?;
        let (placeholder, limit) = match self.dialect {
            Dialect::Sqlite => ("?".to_owned(), 32_766),
            Dialect::Postgres => (format!("${}::{cast}", self.parameters.len() + 1), 65_535),
        };
        if self.parameters.len() == limit {
            return Err(SqlError::TooManyParameters(limit));
        }
        self.parameters.push(parameter);
        Ok(placeholder)
    }

    fn bind_text(&mut self, text: &str) -> Written {
        self.bind(Parameter::Text(text.to_owned()))
    }

    /// A list is one parameter, however long it is.
    fn bind_list(&mut self, items: &[String]) -> Written {
        refuse_nul(items)?;
        match self.dialect {
            Dialect::Sqlite => self.bind(Parameter::Text(json!(items).to_string())),
            Dialect::Postgres => self.bind(Parameter::List(items.to_vec())),
        }
    }
}

/// PostgreSQL cannot hold the character, and SQLite's functions stop at it, so that `bob\0x` could match `bob`.
fn refuse_nul(texts: &[String]) -> Result<(), SqlError> {
    if texts.iter().any(|text| text.contains('\0')) {
        return Err(SqlError::Unsupported("a text with the character U+0000"));
    }
    Ok(())
}

impl fmt::Display for Sql {
    /// The condition, and then a comment for each parameter.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.condition)?;
        for (index, parameter) in self.parameters.iter().enumerate() {
            write!(f, "\n-- {}: {}", index + 1, Escaped(&json!(parameter).to_string()))?;
        }
        Ok(())
    }
}
