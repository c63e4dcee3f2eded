//! Times diffs of the company with their reports, beside the baseline's.
//!
//! Each diff gets snapshots that are freshly compiled, as the command's are. Compiling is not timed.

use std::error::Error;
use std::time::Instant;

use serde_json::{Value, json};

use crate::baseline;
use crate::company::Company;
use crate::rules::Rules;
use crate::timing::median;

const ROUNDS: usize = 5;

/// Two policies in JSON.
struct Change {
    name: &'static str,
    old: String,
    new: String,
}

struct Measurement {
    milliseconds: f64,
    lines: usize,
}

pub fn report(users: usize) -> Result<(), Box<dyn Error>> {
    let company = Company::new(users);
    let change = |name, edit: fn(&mut Company)| {
        let mut new = Company::new(users);
        edit(&mut new);
        Change { name, old: company.json(), new: new.json() }
    };
    let binding = change("one binding", |new| new.bindings[7].role = 19 - new.bindings[7].role);
    let membership = change("one membership", |new| new.users[7][0] = (new.users[7][0] + 50) % new.parents.len());
    let role = change("one role", |new| new.roles[10].truncate(5));
    let every_role = change("all 20 roles", |new| new.roles.rotate_left(1));
    let deny = with_one_more_deny("one deny", company.json())?;
    let among_rules =
        with_one_more_deny("one deny among conditions and 100 denies", Rules::new(&company).json(&company)?)?;

    println!("{users} users, diffs");
    compare(&binding, &binding)?;
    compare(&membership, &membership)?;
    // The baseline has no denies.
    compare(&deny, &binding)?;
    compare(&among_rules, &binding)?;
    compare(&role, &role)?;
    compare(&every_role, &role)
}

/// Keeps a department, but for one team, from deleting anything in an organization's production.
fn with_one_more_deny(name: &'static str, old: String) -> Result<Change, Box<dyn Error>> {
    let mut policy: Value = serde_json::from_str(&old)?;
    let mut denies = policy["denies"].as_array().cloned().unwrap_or_default();
    denies.push(json!({
        "permissions": ["*:delete"],
        "scope": "/org1",
        "principals": ["group:group1"],
        "except": ["group:group6"],
        "environments": ["prod"],
    }));
    policy["denies"] = denies.into();
    Ok(Change { name, old, new: policy.to_string() })
}

/// Prints the diff of one change beside the baseline's diff of another, or of the same.
fn compare(change: &Change, reference: &Change) -> Result<(), Box<dyn Error>> {
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        rounds.push([diff(change)?, baseline_diff(reference)?]);
    }
    let [current, earlier] = &rounds[0];
    println!(
        "  {}: {:.1} ms, {} lines; the baseline's of {}: {:.1} ms, {} lines; ratio {:.3}",
        change.name,
        median(&rounds, |round| round[0].milliseconds),
        current.lines,
        reference.name,
        median(&rounds, |round| round[1].milliseconds),
        earlier.lines,
        median(&rounds, |round| round[0].milliseconds / round[1].milliseconds),
    );
    Ok(())
}

fn diff(change: &Change) -> Result<Measurement, Box<dyn Error>> {
    let old = scopegate::compile(&scopegate::Sources::new().with("company.json", change.old.as_str()))?;
    let new = scopegate::compile(&scopegate::Sources::new().with("company.json", change.new.as_str()))?;
    let started = Instant::now();
    let diff = old.diff(&new);
    let measurement = Measurement::of(&diff.to_string(), started);
    // Either would be quick for the wrong reason.
    if diff.is_empty() || diff.over_budget {
        return Err(format!("the diff of {} is empty, or past its budget", change.name).into());
    }
    Ok(measurement)
}

fn baseline_diff(change: &Change) -> Result<Measurement, Box<dyn Error>> {
    let old = baseline::compile(&baseline::Sources::new().with("company.json", change.old.as_str()))?;
    let new = baseline::compile(&baseline::Sources::new().with("company.json", change.new.as_str()))?;
    let started = Instant::now();
    let diff = old.diff(&new);
    Ok(Measurement::of(&diff.to_string(), started))
}

impl Measurement {
    fn of(report: &str, started: Instant) -> Self {
        let milliseconds = started.elapsed().as_secs_f64() * 1e3;
        Self { milliseconds, lines: report.lines().count() }
    }
}
