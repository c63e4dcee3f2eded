//! Times the guard on a root admin's changes, to show which of them reach its budget.

use std::error::Error;
use std::time::Instant;

use scopegate::{Snapshot, Sources};
use serde_json::{Value, json};

use crate::company::Company;
use crate::rules::Rules;

const AUTHOR: &str = "user:root";
const GOVERNED_KINDS: [&str; 5] = ["bindings", "roles", "groups", "members", "environments"];

type Edit = fn(&mut Value);

const EDITS: [(&str, Edit); 7] = [
    ("one binding", |policy| {
        push(&mut policy["bindings"], json!({"role": "role3", "principals": ["user:user3"], "scope": "/org1"}));
    }),
    ("one member", |policy| push(&mut policy["groups"][7]["members"], json!("user:newcomer"))),
    ("one role", |policy| push(&mut policy["roles"][10]["permissions"], json!("type3:*"))),
    ("a new environment", |policy| push(&mut policy["environments"], json!("qa"))),
    ("one member out of each group", |policy| {
        for group in list(&mut policy["groups"]) {
            list(&mut group["members"]).pop();
        }
    }),
    ("a freeze of prod", |policy| {
        push(&mut policy["denies"], json!({"permissions": ["*:*"], "environments": ["prod"]}));
    }),
    ("all 20 roles", |policy| {
        let roles = &mut list(&mut policy["roles"])[..20];
        let mut permissions: Vec<_> = roles.iter_mut().map(|role| role["permissions"].take()).collect();
        permissions.rotate_left(1);
        for (role, permissions) in roles.iter_mut().zip(permissions) {
            role["permissions"] = permissions;
        }
    }),
];

pub fn report(users: usize) -> Result<(), Box<dyn Error>> {
    let company = Company::new(users);
    let with_rules = Rules::new(&company).json(&company)?;
    for source in ["custom", "platform"] {
        for (name, text) in [("no rules", &company.json()), ("conditions and denies", &with_rules)] {
            println!("{users} users, the guard, with {source} groups and {name}");
            let mut policy: Value = serde_json::from_str(text)?;
            for group in list(&mut policy["groups"]) {
                group["source"] = source.into();
            }
            add_root_admin(&mut policy);
            time_edits(&policy)?;
        }
    }
    Ok(())
}

/// The admin holds everything, and every deny spares them.
fn add_root_admin(policy: &mut Value) {
    push(&mut policy["resource_types"], json!({"id": "access", "actions": ["manage"]}));
    push(&mut policy["roles"], json!({"id": "admin", "permissions": ["*:*"]}));
    push(&mut policy["bindings"], json!({"role": "admin", "principals": [AUTHOR], "scope": "/"}));
    policy["administration"] = GOVERNED_KINDS.into_iter().map(|kind| (kind, "access:manage")).collect();
    for deny in list(&mut policy["denies"]) {
        push(&mut deny["except"], AUTHOR.into());
    }
}

fn time_edits(policy: &Value) -> Result<(), Box<dyn Error>> {
    for (name, edit) in EDITS {
        let mut edited = policy.clone();
        edit(&mut edited);
        let [old, new] = [compile(policy)?, compile(&edited)?];
        let started = Instant::now();
        let judgement = old.guard(&new, AUTHOR, &[])?;
        let seconds = started.elapsed().as_secs_f64();
        let outcome = match judgement.refusals.first() {
            Some(refusal) => format!("refused: {refusal}"),
            None if judgement.diff.over_budget => "accepted, past the budget".into(),
            None => "accepted".into(),
        };
        println!("  {name}: {seconds:.1} s, {outcome}");
    }
    Ok(())
}

fn compile(policy: &Value) -> Result<Snapshot, Box<dyn Error>> {
    Ok(scopegate::compile(&Sources::new().with("company.json", policy.to_string()))?)
}

/// The items of a list. One that is absent is made.
fn list(value: &mut Value) -> &mut Vec<Value> {
    if value.is_null() {
        *value = json!([]);
    }
    value.as_array_mut().expect("the company has a list here")
}

fn push(value: &mut Value, item: Value) {
    list(value).push(item);
}
