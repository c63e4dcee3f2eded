//! Conditions and denies for the company, and the facts that its queries carry.
//!
//! A third of the bindings get one of eight conditions. Of the 100 denies, 10 are at the root, 60 at an organization
//! and 30 at a project. Two thirds name a group, two thirds have a condition, and about a third each have an `except`
//! and `environments`.

use std::error::Error;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::company::{ACTIONS, Company, ENVIRONMENTS, PROJECTS, TREE, TYPES};

const DENIES: usize = 100;
const REGIONS: [&str; 4] = ["emea", "apac", "amer", "latam"];
const DEPARTMENTS: [&str; 4] = ["finance", "engineering", "support", "sales"];
const STATUSES: [&str; 4] = ["draft", "submitted", "approved", "locked"];

/// One condition in both languages. Cedar has all facts in its context.
pub struct Condition {
    pub cel: &'static str,
    pub cedar: &'static str,
}

pub const BINDING_CONDITIONS: [Condition; 8] = [
    Condition { cel: "resource.amount < 50000", cedar: "context.amount < 50000" },
    Condition {
        cel: "resource.amount < 10000 && resource.author != principal.id",
        cedar: "context.amount < 10000 && context.author != principal",
    },
    Condition { cel: "resource.region in principal.regions", cedar: "context.regions.contains(context.region)" },
    Condition { cel: "context.mfa", cedar: "context.mfa" },
    Condition {
        cel: r#"resource.status in ["draft", "submitted"]"#,
        cedar: r#"["draft", "submitted"].contains(context.status)"#,
    },
    Condition {
        cel: r#"principal.department == "finance" || resource.amount <= 20000"#,
        cedar: r#"context.department == "finance" || context.amount <= 20000"#,
    },
    Condition {
        cel: r#"resource.author == principal.id || resource.status != "draft""#,
        cedar: r#"context.author == principal || context.status != "draft""#,
    },
    Condition {
        cel: "context.mfa && resource.region in principal.regions && resource.amount < 55000",
        cedar: "context.mfa && context.regions.contains(context.region) && context.amount < 55000",
    },
];

const DENY_CONDITIONS: [Condition; 5] = [
    Condition { cel: "!context.mfa", cedar: "!context.mfa" },
    Condition { cel: "resource.author == principal.id", cedar: "context.author == principal" },
    Condition { cel: "!(resource.region in principal.regions)", cedar: "!context.regions.contains(context.region)" },
    Condition { cel: r#"resource.status == "locked""#, cedar: r#"context.status == "locked""# },
    Condition {
        cel: r#"resource.amount >= 50000 && principal.department != "finance""#,
        cedar: r#"context.amount >= 50000 && context.department != "finance""#,
    },
];

/// The default is a company without conditions and denies.
#[derive(Default)]
pub struct Rules {
    /// For each binding, its index in [`BINDING_CONDITIONS`].
    conditions: Vec<Option<usize>>,
    pub denies: Vec<Deny>,
}

pub struct Deny {
    /// A permission, with `*` for at most one half.
    pub pattern: String,
    pub scope: String,
    /// `None` is everyone.
    pub group: Option<usize>,
    pub except: Option<usize>,
    pub environment: Option<&'static str>,
    pub when: Option<&'static Condition>,
}

/// What a query says of its principal, its resource and its request.
pub struct QueryFacts {
    pub department: &'static str,
    pub regions: Vec<&'static str>,
    pub amount: i64,
    pub status: &'static str,
    pub author: String,
    pub region: &'static str,
    pub mfa: bool,
}

impl Rules {
    pub fn new(company: &Company) -> Self {
        let mut rng = Rng::with_seed(company.users.len() as u64);
        let mut conditions = Vec::new();
        for index in 0..company.bindings.len() {
            conditions.push((index % 3 == 0).then(|| rng.usize(..BINDING_CONDITIONS.len())));
        }
        let denies = (0..DENIES).map(|index| Deny::new(index, company, &mut rng)).collect();
        Self { conditions, denies }
    }

    pub fn condition_of(&self, binding: usize) -> Option<usize> {
        self.conditions.get(binding).copied().flatten()
    }

    /// The company's policy with these rules.
    pub fn json(&self, company: &Company) -> Result<String, Box<dyn Error>> {
        let mut policy: Value = serde_json::from_str(&company.json())?;
        for binding in 0..company.bindings.len() {
            if let Some(condition) = self.condition_of(binding) {
                policy["bindings"][binding]["when"] = BINDING_CONDITIONS[condition].cel.into();
            }
        }
        policy["denies"] = self.denies.iter().map(Deny::to_json).collect();
        policy["facts"] = json!({
            "principal": {"department": "string", "regions": "list"},
            "resource": {"amount": "number", "status": "string", "author": "string", "region": "string"},
            "context": {"mfa": "bool"},
        });
        Ok(policy.to_string())
    }
}

impl Deny {
    fn new(index: usize, company: &Company, rng: &mut Rng) -> Self {
        let resource_type = rng.usize(..TYPES);
        // Nobody forbids viewing everything.
        let action = ACTIONS[rng.usize(1..ACTIONS.len())];
        let pattern = match rng.usize(..4) {
            0 => format!("*:{action}"),
            1 => format!("type{resource_type}:{action}"),
            _ => format!("type{resource_type}:*"),
        };
        let organization = rng.usize(..company.organizations);
        let scope = match index % 10 {
            0 => "/".to_owned(),
            1..=6 => format!("/org{organization}"),
            _ => format!("/org{organization}/project{}", rng.usize(..PROJECTS)),
        };
        // A deny names a department or a division, which are the first groups of a tree, and spares any group in it.
        let tree = rng.usize(..company.parents.len() / TREE) * TREE;
        Self {
            pattern,
            scope,
            group: (!index.is_multiple_of(3)).then(|| tree + rng.usize(..6)),
            except: (rng.usize(..3) == 0).then(|| tree + rng.usize(6..TREE)),
            environment: (rng.usize(..3) == 0).then(|| ENVIRONMENTS[rng.usize(1..3)]),
            when: (index % 3 < 2).then(|| &DENY_CONDITIONS[rng.usize(..DENY_CONDITIONS.len())]),
        }
    }

    pub fn covers(&self, permission: &str) -> bool {
        let mut halves = self.pattern.split(':').zip(permission.split(':'));
        halves.all(|(written, half)| written == "*" || written == half)
    }

    fn to_json(&self) -> Value {
        let mut entry = json!({"permissions": [self.pattern], "scope": self.scope});
        if let Some(group) = self.group {
            entry["principals"] = json!([format!("group:group{group}")]);
        }
        if let Some(group) = self.except {
            entry["except"] = json!([format!("group:group{group}")]);
        }
        if let Some(environment) = self.environment {
            entry["environments"] = json!([environment]);
        }
        if let Some(condition) = self.when {
            entry["when"] = condition.cel.into();
        }
        entry
    }
}

impl QueryFacts {
    pub fn new(author: &str, rng: &mut Rng) -> Self {
        Self {
            department: DEPARTMENTS[rng.usize(..DEPARTMENTS.len())],
            regions: rng.choose_multiple(REGIONS, 3),
            amount: rng.i64(0..60_000),
            status: STATUSES[rng.usize(..STATUSES.len())],
            author: author.to_owned(),
            region: REGIONS[rng.usize(..REGIONS.len())],
            mfa: rng.usize(..5) > 0,
        }
    }

    pub fn to_json(&self) -> Value {
        json!({
            "principal": {"department": self.department, "regions": self.regions},
            "resource": {"amount": self.amount, "status": self.status, "author": self.author, "region": self.region},
            "context": {"mfa": self.mfa},
        })
    }
}
