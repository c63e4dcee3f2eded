//! Writes the tests of a filter tree in SQL, for fields that are not `NULL`.
//!
//! None uses `LIKE`, which takes `%` and `_` for wildcards, and in SQLite ignores case.

use std::net::IpAddr;
use std::time::SystemTime;

use ipnet::IpNet;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::{Dialect, Parameter, SqlError, SqlWriter, Written};
use crate::analysis::filter::{Field, FieldType, Operand, Operator};

const MISMATCH: SqlError = SqlError::Unsupported("an operand of the wrong type for its operator");
/// What `hex` gives for the start of every IPv4 address in IPv6 form.
const IPV4_HEX_PREFIX: &str = "00000000000000000000FFFF";

impl SqlWriter<'_> {
    pub(super) fn comparison(&mut self, field: &Field, operator: Operator, operand: &Operand) -> Written {
        let left = self.field(field)?;
        match (operator, operand) {
            (Operator::StartsWith, Operand::Text(prefix)) => self.starts_with(&left, prefix),
            (Operator::EndsWith, Operand::Text(suffix)) => self.ends_with(&left, suffix),
            (Operator::InNetwork, Operand::Network(first, length)) => {
                self.in_network(&left, IpNet::new(*first, *length).map_err(|_| MISMATCH)?)
            }
            (Operator::In, _) => {
                let list = self.operand(operand)?;
                Ok(self.is_item(&left, &list))
            }
            (Operator::Intersects, _) => {
                let right = self.operand(operand)?;
                Ok(match self.dialect {
                    Dialect::Sqlite => format!("EXISTS ({} INTERSECT {})", self.items(&left), self.items(&right)),
                    Dialect::Postgres => format!("{left} && {right}"),
                })
            }
            (_, Operand::Time(time)) => self.compare_with_time(&left, operator, *time),
            _ => {
                let right = self.operand(operand)?;
                if self.dialect == Dialect::Sqlite && field.field_type == FieldType::List {
                    // JSON has many spellings of one list, so both sides are written afresh.
                    let respelled = |list| format!("(SELECT json_group_array(item) FROM ({}))", self.items(list));
                    return Ok(format!("{} {} {}", respelled(&left), symbol(operator)?, respelled(&right)));
                }
                Ok(format!("{left} {} {right}", symbol(operator)?))
            }
        }
    }

    fn operand(&mut self, operand: &Operand) -> Written {
        match (operand, self.dialect) {
            (Operand::Field(field), _) => self.field(field),
            (Operand::Text(text), _) => self.bind_text(text),
            (Operand::Number(number), _) => self.bind(Parameter::Number(*number)),
            (Operand::Bool(true), _) => Ok("TRUE".into()),
            (Operand::Bool(false), _) => Ok("FALSE".into()),
            (Operand::List(items), _) => self.bind_list(items),
            (Operand::Ip(address), Dialect::Sqlite) => self.bind_text(&hex_of(*address)),
            (Operand::Ip(address), Dialect::Postgres) => Ok(format!("{}::inet", self.bind_text(&address.to_string())?)),
            (Operand::Time(_) | Operand::Network(..), _) => Err(MISMATCH),
        }
    }

    pub(super) fn starts_with(&mut self, text: &str, prefix: &str) -> Written {
        Ok(format!("substr({text}, 1, {}) = {}", prefix.chars().count(), self.bind_text(prefix)?))
    }

    fn ends_with(&mut self, text: &str, suffix: &str) -> Written {
        let length = suffix.chars().count();
        let end = match self.dialect {
            Dialect::Sqlite => format!("substr({text}, -{length}, {length})"),
            Dialect::Postgres => format!("right({text}, {length})"),
        };
        Ok(format!("{end} = {}", self.bind_text(suffix)?))
    }

    fn in_network(&mut self, address: &str, network: IpNet) -> Written {
        if self.dialect == Dialect::Postgres {
            return Ok(format!("{address} <<= {}::inet", self.bind_text(&network.to_string())?));
        }
        let first = self.bind_text(&hex_of(network.network()))?;
        let last = self.bind_text(&hex_of(network.broadcast()))?;
        let in_range = format!("{address} BETWEEN {first} AND {last}");
        Ok(match network {
            IpNet::V4(_) => in_range,
            // `::/0` has no IPv4 address, although its range has their IPv6 forms.
            IpNet::V6(_) => format!("{in_range} AND substr({address}, 1, 24) <> '{IPV4_HEX_PREFIX}'"),
        })
    }

    /// A column holds whole microseconds, and `now` seldom is one. Rounding must not change which rows pass.
    fn compare_with_time(&mut self, column: &str, operator: Operator, time: SystemTime) -> Written {
        let nanoseconds = match time.duration_since(SystemTime::UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        let operator = match operator {
            _ if nanoseconds % 1_000 == 0 => operator,
            Operator::Equal => return Ok("FALSE".into()),
            Operator::NotEqual => return Ok("TRUE".into()),
            Operator::Less => Operator::LessOrEqual,
            Operator::GreaterOrEqual => Operator::Greater,
            _ => operator,
        };
        let microseconds = nanoseconds.div_euclid(1_000);
        let out_of_range = SqlError::Unsupported("a time outside the years 1 to 9999");
        let rounded_down = match self.dialect {
            Dialect::Sqlite => self.bind(Parameter::Integer(microseconds.try_into().or(Err(out_of_range))?))?,
            Dialect::Postgres => format!("{}::timestamptz", self.bind_text(&utc(microseconds).ok_or(out_of_range)?)?),
        };
        Ok(format!("{column} {} {rounded_down}", symbol(operator)?))
    }

    pub(super) fn names(&mut self, field: &Field, prefix: &str, ids: &[String], ignore_case: bool) -> Written {
        let value = self.field(field)?;
        if field.field_type != FieldType::List {
            return self.text_names(&value, prefix, ids, ignore_case);
        }
        let items = self.items(&value);
        let test = self.text_names("item", prefix, ids, ignore_case)?;
        Ok(format!("EXISTS (SELECT 1 FROM ({items}) AS items WHERE {test})"))
    }

    fn text_names(&mut self, text: &str, prefix: &str, ids: &[String], ignore_case: bool) -> Written {
        let mut parts = Vec::new();
        let mut id = text.to_owned();
        if !prefix.is_empty() {
            let length = prefix.chars().count();
            let start = self.ascii_lower(&format!("substr({text}, 1, {length})"));
            parts.push(format!("{start} = {}", self.bind_text(prefix)?));
            id = format!("substr({text}, {})", length + 1);
        }
        if ignore_case {
            id = self.ascii_lower(&id);
        }
        let list = self.bind_list(ids)?;
        parts.push(self.is_item(&id, &list));
        Ok(parts.join(" AND "))
    }

    /// In any other collation, PostgreSQL would also fold `É`, and the Kelvin sign into `k`.
    fn ascii_lower(&self, text: &str) -> String {
        match self.dialect {
            Dialect::Sqlite => format!("lower({text})"),
            Dialect::Postgres => format!("lower(({text}) COLLATE \"C\")"),
        }
    }

    fn is_item(&self, text: &str, list: &str) -> String {
        match self.dialect {
            Dialect::Sqlite => format!("{text} IN ({})", self.items(list)),
            Dialect::Postgres => format!("{text} = ANY({list})"),
        }
    }

    /// A query with a row for each item of a list, in the column `item`.
    fn items(&self, list: &str) -> String {
        match self.dialect {
            Dialect::Sqlite if list == "?" => "SELECT value AS item FROM json_each(?)".into(),
            // As its argument, a column named `path` or `value` would mean that of `json_each` itself.
            Dialect::Sqlite => format!("SELECT value AS item FROM (SELECT {list} AS list), json_each(list)"),
            Dialect::Postgres => format!("SELECT unnest({list}) AS item"),
        }
    }
}

fn symbol(operator: Operator) -> Result<&'static str, SqlError> {
    match operator {
        Operator::Equal => Ok("="),
        Operator::NotEqual => Ok("<>"),
        Operator::Less => Ok("<"),
        Operator::LessOrEqual => Ok("<="),
        Operator::Greater => Ok(">"),
        Operator::GreaterOrEqual => Ok(">="),
        _ => Err(MISMATCH),
    }
}

/// An address in IPv6 form, as SQLite's `hex` spells its bytes.
fn hex_of(address: IpAddr) -> String {
    let address = match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    };
    hex::encode_upper(address.octets())
}

/// A time in RFC 3339, if PostgreSQL can read it so.
fn utc(microseconds: i128) -> Option<String> {
    let time = OffsetDateTime::from_unix_timestamp_nanos(microseconds * 1_000).ok()?;
    if time.year() < 1 { None } else { time.format(&Rfc3339).ok() }
}
