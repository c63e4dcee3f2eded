//! Warns of `$yaml`, `$json` and `$text` where a catalog would put in something that matters here.

use crate::base::text::Quoted;
use crate::format::syntax::{Node, Reporter};

const HEADER_FIELDS: [&str; 4] = ["metadata", "spec", "owner", "type"];
const SPEC_FIELDS: [&str; 7] = ["owner", "parent", "children", "members", "memberOf", "type", "lifecycle"];

pub(super) fn warn_of_substitutions(document: &Node, reporter: &mut Reporter<'_>) {
    let header_values = values_of(document, &HEADER_FIELDS);
    let spec_values = document.get("spec").into_iter().flat_map(|spec| values_of(spec, &SPEC_FIELDS));
    warn_of_keys(document, reporter);
    for value in header_values.chain(spec_values) {
        warn_of_keys(value, reporter);
        for item in value.as_list().unwrap_or_default() {
            warn_of_keys(item, reporter);
        }
    }
}

fn values_of<'n>(map: &'n Node, fields: &'static [&str]) -> impl Iterator<Item = &'n Node> {
    map.pairs().filter(|(key, _)| key.text().is_some_and(|key| fields.contains(&key))).map(|(_, value)| value)
}

/// Plugins add substitutions of their own, so any key that starts with `$` counts.
fn warn_of_keys(node: &Node, reporter: &mut Reporter<'_>) {
    for (key, _) in node.pairs() {
        if let Some(name) = key.text().filter(|name| name.starts_with('$') && *name != "$schema") {
            reporter
                .warning(key.place, format!("{} is not followed, so what it stands for grants nothing", Quoted(name)))
                .help("write the value in the entity");
        }
    }
}
