//! Holds the choice of routes against examples, and against brute force over a small world of requests.

use fastrand::Rng;
use fixedbitset::FixedBitSet;

use super::{PathPattern, RequestPath, RouteRequest, Shape};
use crate::base::diagnostic::InvalidPolicy;
use crate::base::sources::Sources;
use crate::engine::snapshot::Snapshot;

/// Compiles one route for each `match`, with the capture `id`, if there is one, as scope and resource.
fn compile(matches: &[impl AsRef<str>]) -> Result<Snapshot, InvalidPolicy> {
    let mut policy = String::from("resource_types: [{id: t, actions: [x]}]\nroutes:\n");
    for text in matches.iter().map(AsRef::as_ref) {
        let id = if text.contains("{id}") { "{id}" } else { "" };
        policy += &format!("- {{match: '{text}', permission: 't:x', scope: '/{id}', resource_id: '{id}'}}\n");
    }
    crate::engine::compile::compile(&Sources::new().with("p.yaml", policy))
}

/// The name of a request's route, and the scope that it asks about.
fn find<'a>(snapshot: &'a Snapshot, method: &str, path: &str) -> Option<(&'a str, String)> {
    let path = RequestPath::parse(path).unwrap();
    let route = snapshot.policy.routes.find(&RouteRequest { service: None, host: "", method, path: &path })?;
    Some((&route.name, route.query.as_ref().unwrap().scope.fill(&path)))
}

const JOBS: [&str; 9] = [
    "* /**",
    "* /jobs/{id}",
    "* /jobs/{id}:cancel",
    "* /jobs/all:cancel",
    "* /jobs/{id}.gz",
    "* /jobs/{id}.tar.gz",
    "* /v{id}/x/y",
    "* /é/é{id}é",
    "GET /reports/{id}.csv",
];

#[test]
fn the_narrowest_route_wins_and_captures_what_lies_between() {
    let snapshot = compile(&JOBS).unwrap();
    for (path, route, scope) in [
        ("/jobs/7", "* /jobs/{id}", "/7"),
        ("/jobs/7:cancelled", "* /jobs/{id}", "/7:cancelled"),
        ("/jobs/7:cancel", "* /jobs/{id}:cancel", "/7"),
        ("/jobs/7%3acance%6C?x=;", "* /jobs/{id}:cancel", "/7"),
        ("/jobs/A:cancel:cancel", "* /jobs/{id}:cancel", "/A:cancel"),
        ("/jobs/all:cancel", "* /jobs/all:cancel", "/"),
        ("/jobs/a.b.gz", "* /jobs/{id}.gz", "/a.b"),
        ("/jobs/a.tar.gz", "* /jobs/{id}.tar.gz", "/a"),
        ("/jobs/€€€", "* /jobs/{id}", "/€€€"),
        ("/v12/x/y", "* /v{id}/x/y", "/12"),
        ("/w12/x/y", "* /**", "/"),
        ("/é/é€%C3%A9", "* /é/é{id}é", "/€"),
        ("/é/€", "* /**", "/"),
    ] {
        assert_eq!(find(&snapshot, "GET", path), Some((route, scope.into())), "{path}");
    }
}

#[test]
fn a_look_alike_never_falls_through_to_a_wider_route() {
    let snapshot = compile(&JOBS).unwrap();
    let jobs = "7:CANCEL 7%3ACancel 7:cancel/ 7:cancel;x 7:cancel%3Bx 7;x:cancel :cancel :cancel;x .:cancel \
                ..:cancel %2e%2e:cancel ...gz .tar.gz a.TAR.gz a.gz;b:cancel ALL:cancel";
    let others = ["/V1/x/y", "/v/x/y", "/v../x/y", "/v1;a/x/y", "/é/é", "/é/éé"].map(String::from);
    for path in jobs.split(' ').map(|segment| format!("/jobs/{segment}")).chain(others) {
        assert_eq!(find(&snapshot, "GET", &path), None, "{path}");
    }
    assert_eq!(find(&snapshot, "HEAD", "/reports/1.csv"), None);
}

const LITERALS: [&str; 4] = ["a", "ab", "aba", "b"];
const PREFIXES: [&str; 4] = ["", "a", "ab", "b"];
const SUFFIXES: [&str; 4] = ["", "a", "ba", "b"];

#[derive(Clone, Copy)]
enum ModelSegment {
    Literal(&'static str),
    Between(&'static str, &'static str),
}

/// A route, with the plainest possible idea of what it matches.
struct ModelRoute {
    method: &'static str,
    segments: Vec<ModelSegment>,
    open: bool,
}

struct Request {
    method: &'static str,
    segments: Vec<String>,
}

impl ModelRoute {
    fn random(random: &mut Rng) -> Self {
        let mut segments = Vec::new();
        for _ in 0..random.usize(0..=2) {
            segments.push(match random.u8(0..4) {
                0 => ModelSegment::Literal(random.choice(LITERALS).unwrap()),
                1 => ModelSegment::Between("", ""),
                _ => ModelSegment::Between(random.choice(PREFIXES).unwrap(), random.choice(SUFFIXES).unwrap()),
            });
        }
        Self { method: random.choice(["*", "*", "GET"]).unwrap(), segments, open: random.u8(0..4) == 0 }
    }

    fn path(&self) -> String {
        let mut segments = Vec::new();
        for (index, segment) in self.segments.iter().enumerate() {
            segments.push(match segment {
                ModelSegment::Literal(text) => text.to_string(),
                ModelSegment::Between(prefix, suffix) => format!("{prefix}{{c{index}}}{suffix}"),
            });
        }
        segments.extend(self.open.then(|| "**".into()));
        format!("/{}", segments.join("/"))
    }

    fn name(&self) -> String {
        format!("{} {}", self.method, self.path())
    }

    fn shape(&self) -> Shape {
        let method = (self.method != "*").then(|| self.method.into());
        Shape { method, ..PathPattern::parse(&self.path()).unwrap().shape() }
    }

    /// Whether the request matches, or is a look-alike of one that does.
    fn holds(&self, request: &Request) -> bool {
        let extra = request.segments.len().checked_sub(self.segments.len());
        (self.method == "*" || self.method == request.method)
            && extra.is_some_and(|extra| extra == 0 || self.open)
            && self.segments.iter().zip(&request.segments).all(|(own, given)| match own {
                ModelSegment::Literal(text) => text == given,
                ModelSegment::Between(prefix, suffix) => given.starts_with(prefix) && given.ends_with(suffix),
            })
    }

    fn fills_every_capture(&self, request: &Request) -> bool {
        self.segments.iter().zip(&request.segments).all(|(own, given)| match own {
            ModelSegment::Literal(_) => true,
            ModelSegment::Between(prefix, suffix) => given.len() > prefix.len() + suffix.len(),
        })
    }

    fn set(&self, world: &[Request]) -> FixedBitSet {
        let mut set = FixedBitSet::with_capacity(world.len());
        set.extend((0..world.len()).filter(|index| self.holds(&world[*index])));
        set
    }
}

/// Enough requests to tell any two different sets of model routes apart.
fn world() -> Vec<Request> {
    let mut words = LITERALS.map(String::from).to_vec();
    words.extend(["abba", "bb"].map(String::from));
    for prefix in PREFIXES {
        words.extend(SUFFIXES.map(|suffix| format!("{prefix}x{suffix}")));
    }
    let mut paths = vec![Vec::new()];
    for first in &words {
        paths.push(vec![first.clone()]);
        for second in &words {
            paths.push(vec![first.clone(), second.clone()]);
            paths.push(vec![first.clone(), second.clone(), "x".into()]);
        }
    }
    paths.iter().flat_map(|path| ["GET", "PUT"].map(|method| Request { method, segments: path.clone() })).collect()
}

/// Random routes, each with the requests that it holds.
fn pool(random: &mut Rng, world: &[Request]) -> Vec<(ModelRoute, FixedBitSet)> {
    let mut pool = Vec::new();
    for _ in 0..250 {
        let route = ModelRoute::random(random);
        let set = route.set(world);
        pool.push((route, set));
    }
    pool
}

#[test]
fn overlap_and_specificity_agree_with_brute_force() {
    let pool = pool(&mut Rng::with_seed(1), &world());
    let shapes: Vec<_> = pool.iter().map(|(route, _)| route.shape()).collect();
    let mut named_overlaps = 0;
    for ((route, set), shape) in pool.iter().zip(&shapes) {
        for ((other, other_set), other_shape) in pool.iter().zip(&shapes) {
            let pair = || format!("{} and {}", route.name(), other.name());
            let overlap = shape.intersection(other_shape);
            assert_eq!(overlap.is_none(), set.is_disjoint(other_set), "{}", pair());
            assert_eq!(overlap.as_ref() == Some(shape), set.is_subset(other_set), "{}", pair());
            if set.is_subset(other_set) && set != other_set {
                assert!(shape.specificity() > other_shape.specificity(), "{}", pair());
            }
            if let Some(index) = overlap.and_then(|overlap| shapes.iter().position(|shape| *shape == overlap)) {
                assert_eq!(pool[index].1, set & other_set, "{}", pair());
                named_overlaps += 1;
            }
        }
    }
    assert!(named_overlaps > 1_000);
}

/// Whether no two sets are equal, and each overlap is one of the sets.
fn is_unambiguous(sets: &[&FixedBitSet]) -> bool {
    sets.iter().enumerate().all(|(index, set)| {
        sets[..index].iter().all(|other| set != other && (set.is_disjoint(other) || sets.contains(&&(*set & *other))))
    })
}

#[test]
fn a_table_compiles_and_chooses_as_brute_force_does() {
    let mut random = Rng::with_seed(2);
    let world = world();
    let pool = pool(&mut random, &world);
    let mut compiled = 0;
    for _ in 0..400 {
        let table = random.choose_multiple(&pool, 4);
        let names: Vec<_> = table.iter().map(|(route, _)| route.name()).collect();
        let sets: Vec<_> = table.iter().map(|(_, set)| set).collect();
        let snapshot = compile(&names);
        assert_eq!(snapshot.is_ok(), is_unambiguous(&sets), "{names:?}");
        let Ok(snapshot) = snapshot else { continue };
        compiled += 1;
        for (index, request) in world.iter().enumerate() {
            let holding = table.iter().filter(|(_, set)| set.contains(index));
            let narrowest = holding.min_by_key(|(_, set)| set.count_ones(..)).map(|(route, _)| route);
            let expected = narrowest.filter(|route| route.fills_every_capture(request)).map(ModelRoute::name);
            let path = format!("/{}", request.segments.join("/"));
            let found = find(&snapshot, request.method, &path).map(|(name, _)| name);
            assert_eq!(found, expected.as_deref(), "{} {path} in {names:?}", request.method);
        }
    }
    assert!((50..350).contains(&compiled), "{compiled}");
}
