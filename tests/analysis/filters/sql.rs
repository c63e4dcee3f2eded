//! SQL made from a filter tree selects exactly the rows that a check allows, on SQLite and on PostgreSQL.

use std::collections::BTreeMap;
use std::net::IpAddr;

use rusqlite::types::Value as Cell;
use scopegate::filters::{Dialect, Parameter, Sql, SqlError};
use scopegate::{Facts, Query};
use serde_json::{Value, json};
use tokio_postgres::types::ToSql;

use super::awkward::Awkward;
use super::rows::Row;
use super::trees::{nested_condition, with_many_scopes};
use crate::harness::{Postgres, block_on};
use crate::support::interpreter::{Ask, Fact};
use crate::support::policies::{compiled, effort, one_file, with_model};
use crate::support::random::{Random, now};

/// Each field, its column, and that column's type in PostgreSQL. Some names are also columns of `json_each`, and every
/// text has a collation that ignores case.
const COLUMNS: [(&str, &str, &str); 13] = [
    ("scope", "scope", "text COLLATE any_case"),
    ("id", "id", "text COLLATE any_case"),
    ("owner", "owner", "text COLLATE any_case"),
    ("attributes.tier", "type", "text COLLATE any_case"),
    ("attributes.zone", "key", "text COLLATE any_case"),
    ("resource.tier", "item", "varchar(99) COLLATE any_case"),
    ("resource.author", "value", "text COLLATE any_case"),
    ("resource.amount", "amount", "float8"),
    ("resource.readers", "path", "text[] COLLATE any_case"),
    ("resource.writers", "list", "varchar(99)[]"),
    ("resource.due", "due", "timestamptz"),
    ("resource.host", "host", "inet"),
    ("resource.locked", "locked", "boolean"),
];

fn columns() -> BTreeMap<&'static str, &'static str> {
    COLUMNS.into_iter().map(|(field, column, _)| (field, column)).collect()
}

/// Half of the rows hold an empty id or owner, and half `NULL`.
fn cell(row: &Row, number: usize, field: &str) -> Option<Fact> {
    let text = |text: &str| (!text.is_empty() || number.is_multiple_of(2)).then(|| Fact::Text(text.into()));
    match (field, field.strip_prefix("attributes.")) {
        ("scope", _) => text(&row.claims.scope),
        ("id", _) => text(&row.claims.id),
        ("owner", _) => text(&row.owner),
        (_, Some(name)) => row.attributes.get(name).cloned().map(Fact::Text),
        _ => row.facts.get(field).cloned(),
    }
}

fn as_json(fact: &Fact) -> Value {
    match fact {
        Fact::Text(text) => json!(text),
        Fact::Number(number) => json!(number),
        Fact::Bool(value) => json!(value),
        Fact::List(items) => items.iter().map(as_json).collect(),
        Fact::Ip(address) => json!(address),
        Fact::Time(time) => json!(time.to_string()),
        Fact::Principal(_) => panic!("no row has a principal"),
    }
}

trait Database {
    const DIALECT: Dialect;

    fn replace_rows(&self, rows: &[Row]);
    /// The condition's value for each row, in order. It must not be `NULL`.
    fn evaluate(&self, sql: &Sql) -> Vec<bool>;
}

struct Sqlite(rusqlite::Connection);

impl Sqlite {
    fn new() -> Self {
        let connection = rusqlite::Connection::open_in_memory().unwrap();
        let columns = COLUMNS.map(|(_, column, _)| format!("{column} COLLATE NOCASE"));
        connection.execute(&format!("CREATE TABLE things (number, {})", columns.join(", ")), []).unwrap();
        Self(connection)
    }
}

impl Database for Sqlite {
    const DIALECT: Dialect = Dialect::Sqlite;

    fn replace_rows(&self, rows: &[Row]) {
        self.0.execute("DELETE FROM things", []).unwrap();
        let mut insert =
            self.0.prepare(&format!("INSERT INTO things VALUES (?{})", ", ?".repeat(COLUMNS.len()))).unwrap();
        for (number, row) in rows.iter().enumerate() {
            let cells = COLUMNS.map(|(field, ..)| match cell(row, number, field) {
                None => Cell::Null,
                Some(Fact::Text(text)) => Cell::Text(text),
                Some(Fact::Number(number)) => Cell::Real(number),
                Some(Fact::Bool(value)) => Cell::Integer(value.into()),
                Some(Fact::Ip(IpAddr::V4(address))) => Cell::Blob(address.to_ipv6_mapped().octets().into()),
                Some(Fact::Ip(IpAddr::V6(address))) => Cell::Blob(address.octets().into()),
                Some(Fact::Time(time)) => Cell::Integer(time.as_microsecond()),
                // Python writes JSON with spaces and escapes.
                Some(list) => Cell::Text(format!("{:#}", as_json(&list)).replace('é', "\\u00e9")),
            });
            insert
                .execute(rusqlite::params_from_iter([Cell::Integer(number as i64)].into_iter().chain(cells)))
                .unwrap();
        }
    }

    fn evaluate(&self, sql: &Sql) -> Vec<bool> {
        let parameters = sql.parameters.iter().map(|parameter| match parameter {
            Parameter::Text(text) => Cell::Text(text.clone()),
            Parameter::Number(number) => Cell::Real(*number),
            Parameter::Integer(number) => Cell::Integer(*number),
            other => panic!("SQLite cannot take {other:?}"),
        });
        let mut select = self.0.prepare(&format!("SELECT {} FROM things ORDER BY number", sql.condition)).unwrap();
        let values = select.query_map(rusqlite::params_from_iter(parameters), |row| row.get(0)).unwrap();
        values.map(Result::unwrap).collect()
    }
}

struct Postgresql {
    client: tokio_postgres::Client,
    _server: Postgres,
}

impl Postgresql {
    fn new() -> Self {
        let server = Postgres::start();
        let columns = COLUMNS.map(|(_, column, column_type)| format!("{column} {column_type}"));
        let setup = format!(
            "CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
             CREATE TABLE things (number int, {}); SET TIME ZONE 'Asia/Kolkata'; SET jit = off",
            columns.join(", ")
        );
        let client = block_on(async {
            let (client, connection) = tokio_postgres::connect(&server.url, tokio_postgres::NoTls).await.unwrap();
            tokio::spawn(connection);
            client.batch_execute(&setup).await.unwrap();
            client
        });
        Self { client, _server: server }
    }
}

impl Database for Postgresql {
    const DIALECT: Dialect = Dialect::Postgres;

    fn replace_rows(&self, rows: &[Row]) {
        let mut records = Vec::new();
        for (number, row) in rows.iter().enumerate() {
            let mut record = json!({"number": number});
            for (field, column, _) in COLUMNS {
                record[column] = match cell(row, number, field) {
                    Some(Fact::Ip(IpAddr::V4(address))) if number % 2 == 1 => json!(address.to_ipv6_mapped()),
                    other => other.as_ref().map_or(Value::Null, as_json),
                };
            }
            records.push(record);
        }
        let insert = "INSERT INTO things SELECT * FROM json_populate_recordset(NULL::things, $1::text::json)";
        block_on(self.client.batch_execute("DELETE FROM things")).unwrap();
        block_on(self.client.execute(insert, &[&json!(records).to_string()])).unwrap();
    }

    fn evaluate(&self, sql: &Sql) -> Vec<bool> {
        let mut parameters: Vec<&(dyn ToSql + Sync)> = Vec::new();
        for parameter in &sql.parameters {
            parameters.push(match parameter {
                Parameter::Text(text) => text,
                Parameter::Number(number) => number,
                Parameter::List(items) => items,
                other => panic!("PostgreSQL does not get {other:?}"),
            });
        }
        let select = format!("SELECT {} FROM things ORDER BY number", sql.condition);
        let rows = block_on(self.client.query(&select, &parameters)).unwrap_or_else(|error| panic!("{error:?}\n{sql}"));
        rows.iter().map(|row| row.get(0)).collect()
    }
}

/// Holds the SQL for a query against a check of each row, and returns how many are allowed.
fn compare<D: Database>(
    database: &D,
    policy: &Value,
    snapshot: &scopegate::Snapshot,
    ask: &Ask,
    rows: &[Row],
) -> usize {
    let tree = snapshot.filter_tree(&ask.query().at(now())).unwrap();
    let sql = tree.to_sql(D::DIALECT, &columns()).unwrap();
    let selected = database.evaluate(&sql);
    assert_eq!(selected.len(), rows.len());
    for (row, is_selected) in rows.iter().zip(&selected) {
        assert_eq!(*is_selected, row.is_allowed(snapshot, ask), "{row:?}\n{ask:?}\n{tree}\n{sql}\n{policy}");
    }
    selected.iter().filter(|is_selected| **is_selected).count()
}

/// Tries some queries of one policy, and returns for how many the filter passed some rows but not all.
fn count_mixed(database: &impl Database, policy: &Value, mut ask: impl FnMut() -> Ask) -> usize {
    let snapshot = compiled(&one_file(policy));
    let mut mixed = 0;
    // Which resources are registered depends on the type, so all the queries are about one.
    let first = ask().permission;
    let (kind, _) = first.split_once(':').unwrap();
    let rows: Vec<_> = (0..50).map(|_| Row::new(policy, &first, ask())).collect();
    database.replace_rows(&rows);
    for _ in 0..12 {
        let other = ask();
        let permission = format!("{kind}:{}", other.permission.split_once(':').unwrap().1);
        let allowed = compare(database, policy, &snapshot, &Ask { permission, ..other }, &rows);
        mixed += usize::from(0 < allowed && allowed < rows.len());
    }
    mixed
}

fn agrees_on_random_policies(database: &impl Database) {
    let mut mixed = 0;
    for seed in 0..120 * effort() {
        let mut random = Random::with_rules(seed);
        let policy = random.policy();
        mixed += count_mixed(database, &policy, || random.ask());
    }
    assert!(mixed > 300, "{mixed}");
}

fn agrees_on_awkward_values(database: &impl Database) {
    let mut mixed = 0;
    for seed in 0..200 * effort() {
        let mut awkward = Awkward(Random::new(seed));
        let policy = awkward.policy();
        mixed += count_mixed(database, &policy, || awkward.ask());
    }
    assert!(mixed > 1_500, "{mixed}");
}

fn agrees_on_wide_and_deep_trees(database: &impl Database) {
    let mut policy = with_many_scopes(3_000);
    policy["denies"] = json!([{"permissions": ["doc:read"], "when": nested_condition()}]);
    let snapshot = compiled(&one_file(&policy));
    let mut rows = Vec::new();
    for (scope, amount) in [("/s0", 1), ("/s2999/x", 100), ("/s2999/x", 7), ("/s3000", 100), ("/s5", 40), ("/s5", 6)] {
        let facts = Facts::new().with("resource.amount", amount);
        let claims = Ask { scope: scope.into(), owner: "user:zed".into(), facts, ..Ask::default() };
        rows.push(Row::new(&policy, "doc:read", claims));
    }
    database.replace_rows(&rows);
    let ask = Ask { principal: "user:ann".into(), permission: "doc:read".into(), ..Ask::default() };
    let allowed = compare(database, &json!("(large)"), &snapshot, &ask, &rows);
    assert!((1..5).contains(&allowed), "{allowed}");
}

#[test]
fn sqlite_agrees_with_checks_on_random_policies() {
    agrees_on_random_policies(&Sqlite::new());
}

#[test]
fn sqlite_agrees_with_checks_on_awkward_values() {
    agrees_on_awkward_values(&Sqlite::new());
}

#[test]
fn sqlite_takes_wide_and_deep_trees() {
    agrees_on_wide_and_deep_trees(&Sqlite::new());
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn postgres_agrees_with_checks() {
    let database = Postgresql::new();
    agrees_on_awkward_values(&database);
    agrees_on_random_policies(&database);
    agrees_on_wide_and_deep_trees(&database);
}

#[test]
fn what_a_database_cannot_take_is_an_error() {
    let policy = r#"
facts: {resource: {author: string, due: time}}
bindings:
  - {role: viewer, principals: ["user:*"], scope: /, when: resource.author == principal.id}
  - {role: viewer, principals: ["user:old"], scope: /, when: resource.due > timestamp("0001-01-01T00:00:00Z")}
"#;
    let snapshot = compiled(&with_model(policy));
    let tree = |principal| snapshot.filter_tree(&Query::new(principal, "catalog:view", "/")).unwrap();
    for dialect in [Dialect::Sqlite, Dialect::Postgres] {
        let lacking = tree("user:bob").to_sql(dialect, &[("scope", "scope")].into()).unwrap_err();
        assert_eq!(lacking.to_string(), "the filter reads `resource.author`, and no column is given for it");
        assert!(matches!(tree("user:bob\0x").to_sql(dialect, &columns()), Err(SqlError::Unsupported(_))));
        assert!(tree("user:old").to_sql(dialect, &columns()).is_ok());
        let sql = tree("user:'; DROP TABLE things; --").to_sql(dialect, &columns()).unwrap();
        assert!(!sql.condition.contains("DROP"), "{sql}");
    }

    let wide = compiled(&one_file(&with_many_scopes(32_767)));
    let tree = wide.filter_tree(&Query::new("user:ann", "doc:read", "/")).unwrap();
    assert_eq!(tree.to_sql(Dialect::Sqlite, &columns()), Err(SqlError::TooManyParameters(32_766)));
}
