//! Makes a failing pair of policies small enough to read.

use serde_json::Value;

use super::queries::{Answered, TimedQuery};
use crate::support::interpreter::list;

const LISTS: [&str; 7] = ["bindings", "denies", "resources", "resource_groups", "principals", "groups", "roles"];

/// Removes entries and keys as long as `find_fault` still finds one. Returns that fault and the policies, as text.
pub fn smallest_failure(
    mut policies: [Value; 2],
    queries: &[TimedQuery],
    find_fault: impl Fn(&Answered, &Answered) -> Option<String>,
) -> String {
    let fault_of = |[old, new]: &[Value; 2]| find_fault(&Answered::new(old, queries)?, &Answered::new(new, queries)?);
    let mut skipped = 0;
    while let Some(smaller) = smaller_pairs(&policies).into_iter().nth(skipped) {
        if fault_of(&smaller).is_some() {
            policies = smaller;
        } else {
            skipped += 1;
        }
    }
    format!("{}\nold: {}\nnew: {}", fault_of(&policies).unwrap(), policies[0], policies[1])
}

/// Each pair that lacks one entry, then each that lacks one key of an entry.
fn smaller_pairs(policies: &[Value; 2]) -> Vec<[Value; 2]> {
    let mut without_entry = Vec::new();
    let mut without_key = Vec::new();
    for name in LISTS {
        for entry in policies.iter().flat_map(|policy| list(&policy[name])) {
            without_entry.push(replaced(policies, name, entry, None));
            for key in entry.as_object().unwrap().keys() {
                let mut shorter = entry.clone();
                shorter.as_object_mut().unwrap().shift_remove(key);
                without_key.push(replaced(policies, name, entry, Some(&shorter)));
            }
        }
    }
    [without_entry, without_key].concat()
}

/// The policies with an entry of a list replaced or removed, in each that has it.
fn replaced(policies: &[Value; 2], name: &str, entry: &Value, replacement: Option<&Value>) -> [Value; 2] {
    let mut policies = policies.clone();
    for policy in &mut policies {
        let entries = policy[name].as_array_mut().unwrap();
        if let Some(index) = entries.iter().position(|other| other == entry) {
            entries.splice(index..=index, replacement.cloned());
        }
    }
    policies
}
