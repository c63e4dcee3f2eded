//! The fuzz target whose input is a condition.

use std::sync::LazyLock;
use std::time::UNIX_EPOCH;

use serde_json::json;

use super::files::{assert_printable, compile_file};
use crate::engine::condition::{Condition, Expression, FactReader, Truth};
use crate::engine::facts::{Declarations, FactId, ValueRef};
use crate::engine::snapshot::Snapshot;
use crate::format::document::FactType;

/// The names are short, so that the fuzzer finds them.
const POLICY: &str = "
resource_types: [{id: t, actions: [x]}]
facts: {action: {s: string, n: number, b: bool, l: list, i: ip, t: time}}
";

static SNAPSHOT: LazyLock<Option<Snapshot>> = LazyLock::new(|| compile_file("p.yaml", POLICY.as_bytes()).ok());

/// Any text has a printable error at one of its characters, or is a condition that obeys three-valued logic. In a
/// policy file, it is never accepted if it is refused by itself.
pub(super) fn condition(text: &str) {
    assert!(SNAPSHOT.is_some());
    let Some(snapshot) = SNAPSHOT.as_ref() else { return };
    let facts = &snapshot.policy.facts;
    match Condition::compile(text, facts) {
        Ok(condition) => assert_obeys_logic(&condition, facts),
        Err(invalid) => {
            assert!(text.is_char_boundary(invalid.offset));
            assert_refused_in_file(&json!(text).to_string());
            assert_refused_in_file(&format!("|-\n      {}", text.replace(['\n', '\r'], "\n      ")));
        }
    }
}

/// This runs the code that finds an error's place in a file.
fn assert_refused_in_file(scalar: &str) {
    let policy = format!("{POLICY}denies:\n  - permissions: ['t:x']\n    when: {scalar}");
    let error = compile_file("p.yaml", policy.as_bytes()).err().map(|invalid| invalid.to_string());
    assert!(error.is_some(), "{policy}");
    assert_printable(&error.unwrap_or_default());
}

fn assert_obeys_logic(condition: &Condition, facts: &Declarations) {
    let value = condition.expression.evaluate(&EveryFact(facts));
    assert_ne!(value, Truth::Unknown);

    // Only `has` can tell that a fact was left out, so without it, leaving one out gets round nothing.
    let mut uses_has = false;
    condition.expression.for_each_leaf(&mut |leaf| uses_has |= matches!(leaf, Expression::Has(_)));
    let without_facts = condition.expression.evaluate(&NoFact);
    assert!(uses_has || without_facts == value || without_facts == Truth::Unknown);

    match Condition::compile(&format!("!({})", condition.text), facts) {
        Ok(negation) => assert_ne!(negation.expression.evaluate(&EveryFact(facts)), value),
        Err(invalid) => assert!(invalid.message.contains("limit"), "{}", invalid.message),
    }
}

struct NoFact;

impl FactReader for NoFact {
    fn read(&self, _: FactId) -> Option<ValueRef<'_>> {
        None
    }
}

/// Gives each fact one fixed value of its type.
struct EveryFact<'d>(&'d Declarations);

impl FactReader for EveryFact<'_> {
    fn read(&self, fact: FactId) -> Option<ValueRef<'_>> {
        Some(match self.0[fact].fact_type {
            FactType::String => ValueRef::Text("é"),
            FactType::Number => ValueRef::Number(1.0),
            FactType::Bool => ValueRef::Bool(true),
            FactType::List => ValueRef::List(vec!["é".to_owned()].into()),
            FactType::Ip => ValueRef::Ip([10, 0, 0, 1].into()),
            FactType::Time => ValueRef::Time(UNIX_EPOCH),
        })
    }
}
