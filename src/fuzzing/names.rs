//! The fuzz targets whose input is a name or a path.

use std::sync::LazyLock;

use super::files::compile_file;
use crate::base::limits;
use crate::base::names::{SubjectKind, is_within, scope_depth};
use crate::engine::decision::Query;
use crate::engine::routing::{PathPattern, RequestPath, Route, RouteRequest, Routes, Template};
use crate::engine::snapshot::Snapshot;
use crate::format::entity::Dialect;
use crate::format::syntax::Place;

/// One binding at `/a`, which must reach `/a/b` and not `/ab`.
const SCOPE_POLICY: &str = "
scopes: [/a/b, /ab]
resource_types: [{id: t, actions: [x]}]
roles: [{id: r, permissions: ['t:x']}]
bindings: [{role: r, principals: ['user:u'], scope: /a}]
";
/// That policy has the default levels: the root, and two below it.
const DEEPEST_SCOPE: usize = 2;

static SCOPE_SNAPSHOT: LazyLock<Option<Snapshot>> =
    LazyLock::new(|| compile_file("p.yaml", SCOPE_POLICY.as_bytes()).ok());

/// A catalog's reference never names nothing, and a Backstage one never leaves the root.
pub(super) fn reference(text: &str) {
    for dialect in [Dialect::Harness, Dialect::Backstage { namespace: "ops" }] {
        let Ok(target) = dialect.parse(text, SubjectKind::Group) else { continue };
        assert!(!target.id.is_empty());
        assert!(target.scope.starts_with('/'));
        assert!(target.scope.matches('/').count() <= 2);
        assert!(matches!(dialect, Dialect::Harness) || target.scope == "/");
    }
}

/// A binding at `/a` reaches exactly the well-formed scopes within it.
pub(super) fn scope(text: &str) {
    let is_well_formed = text.len() <= limits::ID_BYTES && scope_depth(text).is_ok_and(|depth| depth <= DEEPEST_SCOPE);
    // `None` means that the policy does not compile, which fails the assertion too.
    let allowed = SCOPE_SNAPSHOT.as_ref().map(|snapshot| is_allowed_at(snapshot, text));
    assert_eq!(allowed, Some(is_well_formed && is_within(text, "/a")));
    if is_well_formed && text != "/" {
        for segment in text[1..].split('/') {
            assert!(!["", ".", ".."].contains(&segment));
        }
    }
}

fn is_allowed_at(snapshot: &Snapshot, scope: &str) -> bool {
    snapshot.check(&Query::new("user:u", "t:x", scope)).is_ok_and(|decision| decision.allowed())
}

/// A capture always fills exactly one segment of a scope. The input is a route's pattern, a newline and a request's
/// path, or the path alone.
pub(super) fn route(text: &str) {
    let (pattern_text, path_text) = text.split_once('\n').unwrap_or(("/{x}/**", text));
    let pattern = PathPattern::parse(pattern_text);
    let path = RequestPath::parse(path_text);
    let (Ok(pattern), Ok(path)) = (pattern, path) else { return };

    let scope_template = Template::parse("/{x}", &pattern).ok().filter(|template| !template.spans_segments());
    let routes = Routes::new(vec![Route {
        name: String::new(),
        shape: pattern.shape(),
        pattern,
        query: None,
        query_text: String::new(),
        place: Place::default(),
    }]);
    let request = RouteRequest { service: None, host: "", method: "GET", path: &path };
    if routes.find(&request).is_none() {
        return;
    }
    if let Some(template) = scope_template {
        assert_eq!(scope_depth(&template.fill(&path)), Ok(1));
    }
}
