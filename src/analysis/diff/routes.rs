//! Compares two policies' routes.

use foldhash::HashMap;

use super::RouteChange;
use crate::engine::routing::{Route, Routes};

/// Routes are the same if they match and ask the same, whatever they call their captures.
pub(super) fn compare(old: &Routes, new: &Routes) -> Vec<RouteChange> {
    let mut pairs = HashMap::<_, [Option<&Route>; 2]>::default();
    for (side, routes) in [old, new].into_iter().enumerate() {
        routes
            .all
            .iter()
            .for_each(|route| pairs.entry((&route.shape, route.pattern.spelling())).or_default()[side] = Some(route));
    }
    let differing =
        pairs.into_values().filter(|[old, new]| old.map(|route| &route.question) != new.map(|route| &route.question));
    let change = |[old, new]: [Option<&Route>; 2]| {
        let route = new.or(old)?;
        let limits = [("host", &route.shape.host), ("service", &route.shape.service)]
            .map(|(key, value)| value.as_ref().map(|value| format!(" ({key} {value})")));
        let route = route.name.clone() + &limits.into_iter().flatten().collect::<String>();
        Some(RouteChange {
            route,
            old: old.map(|route| route.query_text.clone()),
            new: new.map(|route| route.query_text.clone()),
        })
    };
    let mut changes: Vec<_> = differing.filter_map(change).collect();
    changes.sort_by(|a, b| a.route.cmp(&b.route));
    changes
}
