//! Compares two policies' routes.

use foldhash::HashMap;

use super::RouteChange;
use crate::engine::routing::{Route, Routes};

/// The route that each policy has for the same requests.
#[derive(Default)]
struct RoutePair<'a> {
    old: Option<&'a Route>,
    new: Option<&'a Route>,
}

/// The routes that were added, removed or changed, sorted.
///
/// Routes are the same if they match the same requests and ask the same query, whatever they call their captures.
pub(super) fn compare(old: &Routes, new: &Routes) -> Vec<RouteChange> {
    // A shape ignores case and a trailing slash, and matching does not, so the spelling is part of the key.
    let mut pairs = HashMap::<_, RoutePair<'_>>::default();
    for route in &old.all {
        pairs.entry((&route.shape, route.pattern.spelling())).or_default().old = Some(route);
    }
    for route in &new.all {
        pairs.entry((&route.shape, route.pattern.spelling())).or_default().new = Some(route);
    }
    let mut changes: Vec<_> = pairs.values().filter_map(RoutePair::change).collect();
    changes.sort_by(|a, b| a.route.cmp(&b.route));
    changes
}

impl RoutePair<'_> {
    /// `None` if both routes ask the same query.
    fn change(&self) -> Option<RouteChange> {
        if let Some(old) = self.old
            && let Some(new) = self.new
            && ask_the_same(old, new)
        {
            return None;
        }
        Some(RouteChange {
            route: describe_requests(self.new.or(self.old)?),
            old: self.old.map(|route| route.query_text.clone()),
            new: self.new.map(|route| route.query_text.clone()),
        })
    }
}

/// Whether two routes for the same requests ask the same query, with the same facts.
fn ask_the_same(old: &Route, new: &Route) -> bool {
    // The shape and the pattern are what paired them. The rest is for display.
    let Route { name: _, shape: _, pattern: _, query, query_text: _, place: _ } = old;
    *query == new.query
}

/// The requests that a route matches, such as `GET /items/{id} (host shop.example)`.
fn describe_requests(route: &Route) -> String {
    let mut text = route.name.clone();
    if let Some(host) = &route.shape.host {
        text += &format!(" (host {host})");
    }
    if let Some(service) = &route.shape.service {
        text += &format!(" (service {service})");
    }
    text
}
