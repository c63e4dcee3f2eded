//! Reads a test's `facts` by the types that the policy declares.

use super::format::{Test, WrittenFact};
use crate::base::text::Quoted;
use crate::engine::facts::{Declarations, FactValue, Facts, ValueRef};
use crate::format::document::FactType;
use crate::format::syntax::{Reporter, TextOrList};

/// The facts of a test's queries. A value of the wrong type is an error, and is left out.
pub(super) fn read(test: &Test, declarations: &Declarations, reporter: &mut Reporter<'_>) -> Facts {
    let mut facts = Facts::new();
    for WrittenFact { name, value } in test.facts.iter() {
        // A check ignores any other fact. `names.rs` says so.
        let Some(id) = declarations.find(&name).filter(|id| !id.is_built_in()) else { continue };
        let declaration = &declarations[id];
        let Some(given) = to_given(value, declaration.fact_type) else { continue };
        if let Err(wrong_type) = ValueRef::from_given(&given, declaration.fact_type) {
            reporter.error(value.place, format!("the fact {} {wrong_type}", Quoted(&name)));
            continue;
        }
        if declaration.stored && !test.lists_as_undeclared(&name) {
            reporter
                .warning(name.place, format!("the fact {} is `stored`, so this value is ignored", Quoted(&name)))
                .help("list it under `undeclared` if that is meant");
        }
        facts.insert(&name, given);
    }
    facts
}

/// A scalar keeps its spelling until its type is known, so that `007` is a string's three characters. Null is missing.
fn to_given(written: &TextOrList, fact_type: FactType) -> Option<FactValue> {
    match written {
        TextOrList::Null => None,
        // As among stored attributes: a file can write a real list, so a text is not read as one.
        TextOrList::Text(text) if fact_type == FactType::List => Some(FactValue::Text(text.to_string())),
        TextOrList::Text(text) => Some(FactValue::Untyped(text.to_string())),
        TextOrList::List(items) => Some(FactValue::List(items.clone())),
    }
}
