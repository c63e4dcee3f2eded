//! `filter` and `who` on a policy with denies and conditions.

use serde_json::json;

use crate::harness::{Run, command};

fn ask(line: &str) -> Run {
    Run::of(command(&[]).args(line.split(' ')).args(["--policy", "examples/expenses"]))
}

#[test]
fn filter_prints_a_tree_or_sql_where_clauses_cannot_say_it() {
    ask("filter user:bob expense:approve").expect(2, "`scopegate filter --tree`");
    ask("filter user:bob expense:approve --tree").expect(0, "\n  resource.amount < 50000\n");
    assert_eq!(ask("filter user:bob expense:approve --tree --format json").json()["kind"], "and");
    ask("filter user:mallory expense:approve --tree").expect(1, "nothing");

    let sql = "filter user:bob expense:approve --sql postgres --column scope=e.scope --column resource.author=e.author";
    ask(sql).expect(2, "add --column resource.amount=SQL");
    ask(&format!("{sql} --column scope=other")).expect(2, "column `scope` is given twice");
    let whole = format!("{sql} --column resource.amount=e.cents/100.0");
    ask(&whole).expect(0, "(e.cents/100.0) < $2::float8");
    let parameters = &ask(&format!("{whole} --format json")).json()["parameters"];
    assert_eq!(*parameters, json!(["/payments/", 50000.0, "bob", "user:", ["bob"]]));
}

#[test]
fn who_keeps_other_access_out_of_its_list_in_json() {
    let who = "who expense:submit /retail --fact resource.author=zoe";
    ask(who).expect(0, "user:zoe, if the query asserts group:staff");

    let list = ask(&format!("{who} --format json"));
    assert_eq!(list.json(), json!([{"kind": "principal", "principal": "user:grace"}]));
    assert!(list.err.contains("add --others"), "{}", list.err);
    let others = &ask(&format!("{who} --format json --others")).json()["others"];
    assert_eq!(others[1], json!({"principal": "user:zoe", "asserting": [["staff"]]}));
}
