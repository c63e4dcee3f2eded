//! Warns of `$yaml`, `$json` and `$text` where a catalog would put in something that matters here.

use crate::base::text::Quoted;
use crate::format::syntax::{Node, Reporter};

/// The keys whose values can affect a decision, at the top level and in `spec`.
const HEADER_FIELDS: [&str; 4] = ["metadata", "spec", "owner", "type"];
const SPEC_FIELDS: [&str; 7] = ["owner", "parent", "children", "members", "memberOf", "type", "lifecycle"];

pub(super) fn warn_of_substitutions(document: &Node, reporter: &mut Reporter<'_>) {
    warn_if_substitution(document, reporter);
    warn_in_fields(document, &HEADER_FIELDS, reporter);
    if let Some(spec) = document.get("spec") {
        warn_in_fields(spec, &SPEC_FIELDS, reporter);
    }
}

/// Looks at the values of some keys of a map, and at the items of those that are lists.
fn warn_in_fields(map: &Node, fields: &[&str], reporter: &mut Reporter<'_>) {
    for (key, value) in map.pairs() {
        if !key.text().is_some_and(|name| fields.contains(&name)) {
            continue;
        }
        warn_if_substitution(value, reporter);
        for item in value.as_list().unwrap_or_default() {
            warn_if_substitution(item, reporter);
        }
    }
}

/// Plugins add substitutions of their own, so any key that starts with `$` counts.
fn warn_if_substitution(node: &Node, reporter: &mut Reporter<'_>) {
    for (key, _) in node.pairs() {
        let Some(name) = key.text() else { continue };
        if name.starts_with('$') && name != "$schema" {
            reporter
                .warning(key.place, format!("{} is not followed, so what it stands for grants nothing", Quoted(name)))
                .help("write the value in the entity");
        }
    }
}
