//! The fuzz targets. Each feeds bytes to a parser, and panics if a property fails.

use prost::Message as _;
use serde_json::Value;

use crate::analysis::groups::GroupIndex;
use crate::base::names::{SubjectKind, is_within, scope_depth};
use crate::base::sources::Sources;
use crate::base::{limits, timestamp};
use crate::engine::decision::Query;
use crate::engine::routing::{PathPattern, RequestPath, Route, RouteRequest, Routes, Template};
use crate::engine::snapshot::Snapshot;
use crate::format::entity::Dialect;
use crate::format::syntax::{Node, Place, Reader, Reporter};
use crate::services::sidecar::wire;
use crate::transport::api::{BatchCheckRequest, CheckRequest, PageRequest, Revision, Update};
use crate::transport::feed::{DeltaAssembler, updates};
use crate::transport::paging;

/// Runs the target with this name, and returns whether there is one.
pub fn run(target: &str, input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    match target {
        "policy" => ["p.yaml", "p.json"].into_iter().for_each(|name| policy(name, input)),
        "json" => json(&text),
        "reference" => reference(&text),
        "scope" => scope(&text),
        "route" => route(&text),
        "feed" => feed(input),
        "page" => page(&text),
        "check" => check(input),
        _ => return false,
    }
    true
}

/// Any file compiles or has printable errors, and means the same when it is written out again.
fn policy(name: &str, input: &[u8]) {
    match crate::engine::compile::compile(&Sources::new().with(name, input)) {
        Err(invalid) => assert!(!invalid.to_string().contains('\u{1b}')),
        Ok(snapshot) => {
            let documents = Reader::new().read(name, input, &mut Reporter::default());
            let rewritten = documents.iter().map(Node::to_yaml).collect::<Vec<_>>().join("---\n");
            let again = crate::engine::compile::compile(&Sources::new().with("p.yaml", rewritten.as_str()));
            assert!(again.is_ok_and(|again| snapshot.diff(&again).is_empty()), "{rewritten}");
            report_on(&snapshot);
        }
    }
}

/// How many principals, permissions and scopes of one policy are asked about.
const NAMES_ASKED: usize = 3;

/// Every report on a valid policy can be made and printed, and each of its times reads back as it is shown.
fn report_on(snapshot: &Snapshot) {
    let policy = &snapshot.policy;
    for end in policy.bindings.iter().filter_map(|binding| binding.expires) {
        assert_eq!(timestamp::parse(&timestamp::format(end)), Some(end));
    }
    let mut printed: Vec<_> = snapshot.warnings().iter().map(ToString::to_string).collect();
    assert_eq!(snapshot.review(|_| Ok::<_, ()>(())), Ok(()));
    let directory = GroupIndex::new(snapshot);
    printed.extend(policy.groups.ids().map(|id| directory.page(id).to_string()));

    let principals: Vec<_> = policy.principals.names().take(NAMES_ASKED).chain(["user:stranger"]).collect();
    if let Ok(empty) = crate::engine::compile::compile(&Sources::new().with("p.yaml", "version: 1")) {
        for (old, new) in [(&empty, snapshot), (snapshot, &empty)] {
            printed.push(old.diff(new).to_string());
            printed.extend(old.guard(new, principals[0], &[]).map(|judgement| judgement.markdown()));
        }
    }
    for scope in policy.scopes.names().take(NAMES_ASKED) {
        printed.extend(snapshot.bindings(scope).into_iter().flatten().map(|binding| binding.limits()));
        for permission in policy.permissions.names().take(NAMES_ASKED) {
            for principal in &principals {
                printed.extend(ask(snapshot, &Query::new(principal, permission, scope)));
            }
        }
    }
    assert!(printed.iter().all(|text| !text.contains('\u{1b}')));
}

/// A query's explanation. Its lists can be made too.
fn ask(snapshot: &Snapshot, query: &Query<'_>) -> Option<String> {
    let explanation = snapshot.explain(query).ok()?;
    assert!(snapshot.filter(query).is_ok() && snapshot.principals(query).is_ok());
    assert!(snapshot.permissions(query).is_ok() && snapshot.resources(query).is_ok());
    Some(explanation.to_string())
}

/// The cursor that follows the JSON parser keeps up with it, so each value is the one that was written.
fn json(text: &str) {
    let Ok(value) = serde_json::from_str::<Value>(text) else { return };
    let (file, mut reporter) = (format!("[[{text}]]"), Reporter::default());
    let documents = Reader::new().read("p.json", file.as_bytes(), &mut reporter);
    match &documents[..] {
        [list] => assert_eq!(serde_json::from_str::<Value>(&list.to_json()).ok(), Some([value].into())),
        _ => assert!(reporter.finish().iter().any(|error| error.message.contains("nesting limit"))),
    }
}

/// A reference never names nothing, and a Backstage one never leaves the root.
fn reference(text: &str) {
    for dialect in [Dialect::Harness, Dialect::Backstage { namespace: "ops" }] {
        if let Ok(target) = dialect.parse(text, SubjectKind::Group) {
            assert!(!target.id.is_empty() && target.scope.starts_with('/') && target.scope.matches('/').count() <= 2);
            assert!(matches!(dialect, Dialect::Harness) || target.scope == "/");
        }
    }
}

/// A grant at `/a` reaches exactly the well-formed scopes within it.
fn scope(text: &str) {
    const POLICY: &str =
        "{scopes: [/a/b, /ab], resource_types: [{id: t, actions: [x]}], roles: [{id: r, permissions: ['t:x']}],
        bindings: [{role: r, principals: ['user:u'], scope: /a}]}";
    static SNAPSHOT: std::sync::LazyLock<Option<crate::engine::snapshot::Snapshot>> =
        std::sync::LazyLock::new(|| crate::engine::compile::compile(&Sources::new().with("p.yaml", POLICY)).ok());
    let allowed = SNAPSHOT
        .as_ref()
        .map(|snapshot| snapshot.check(&Query::new("user:u", "t:x", text)).is_ok_and(|decision| decision.allowed()));
    let plain = text.len() <= limits::ID_BYTES && scope_depth(text).is_ok_and(|depth| depth < 3);
    assert_eq!(allowed, Some(plain && is_within(text, "/a")));
    assert!(!plain || text == "/" || text[1..].split('/').all(|segment| !["", ".", ".."].contains(&segment)));
}

/// With a pattern on the first line and a path on the second: a capture is always one scope segment.
fn route(text: &str) {
    let (pattern, path) = text.split_once('\n').unwrap_or(("/{x}/**", text));
    let (Ok(pattern), Ok(path)) = (PathPattern::parse(pattern), RequestPath::parse(path)) else { return };
    let scope = Template::parse("/{x}", &pattern).ok().filter(|template| !template.spans_segments());
    let routes = Routes::new(vec![Route {
        name: String::new(),
        shape: pattern.shape(),
        pattern,
        question: None,
        query_text: String::new(),
        place: Place::default(),
    }]);
    if let Some((_, scope)) =
        routes.find(&RouteRequest { service: None, host: "", method: "GET", path: &path }).zip(scope)
    {
        assert_eq!(scope_depth(&scope.fill(&path)), Ok(1));
    }
}

/// Any update applies or is refused, and the delta to its result leads there again.
fn feed(input: &[u8]) {
    let base = Sources::new().with("a.yaml", "0123456789");
    let mut assembler = DeltaAssembler::on(base.clone());
    if Update::decode(input).is_ok_and(|update| assembler.apply(&update.splices).is_ok()) {
        let (target, mut again) = (assembler.into_sources(), DeltaAssembler::on(base.clone()));
        assert!(
            updates((1, &base), &target, Revision::default()).iter().all(|update| again.apply(&update.splices).is_ok())
        );
        assert!(
            again.finish(target.digest().as_bytes()).is_ok()
                && target.iter().all(|(name, _)| !name.starts_with('/') && !name.contains("/."))
        );
    }
}

/// Any token, or any ending on a true one, is refused or gives a run of the list.
fn page(text: &str) {
    let list =
        |token: String| paging::page(Vec::from_iter(0..10), (1, "digest"), "question", &PageRequest { size: 3, token });
    let real = list(String::new()).map(|(_, page)| page.next_token).unwrap_or_default();
    for (items, page) in
        [text.into(), format!("{}{text}", real.trim_end_matches('3'))].into_iter().filter_map(|token| list(token).ok())
    {
        assert!(items.len() <= 3 && page.next_token.is_empty() == items.last().is_none_or(|last| *last == 9));
    }
}

/// The reader of checks agrees with prost on all that it accepts.
fn check(input: &[u8]) {
    let mut count = 0;
    let split = wire::each_check::<wire::Malformed>(input, |_| {
        count += 1;
        Ok(())
    });
    if let (Ok(()), Ok(batch)) = (split, BatchCheckRequest::decode(input)) {
        assert_eq!(count, batch.checks.len());
    }

    let mut own = wire::Check::default();
    let Ok(()) = own.merge(input) else { return };
    if own.query().groups.len() <= limits::ASSERTED_GROUPS && own.query().attributes.len() <= limits::ATTRIBUTES {
        let theirs =
            CheckRequest::decode(input).map(|request| (format!("{:?}", Query::from(&request)), request.min_revision));
        assert_eq!(theirs, Ok((format!("{:?}", own.query()), own.min_revision)));
        assert_eq!(wire::Check::min_revision(input).ok(), Some(own.min_revision));
    }
}

#[cfg(test)]
mod tests {
    /// Each file in `fuzz/seeds/TARGET` is a starting point for the fuzzer, or something that it found.
    #[test]
    fn every_seed_and_find_passes() {
        let targets: Vec<_> = std::fs::read_dir("fuzz/seeds").unwrap().map(Result::unwrap).collect();
        assert_eq!(targets.len(), 8);
        for (target, file) in
            targets.iter().flat_map(|target| target.path().read_dir().unwrap().map(move |file| (target, file.unwrap())))
        {
            assert!(super::run(target.file_name().to_str().unwrap(), &std::fs::read(file.path()).unwrap()));
        }
    }

    /// Values at the edges of what the readers take, as YAML.
    const EXTREMES: &str = r#"0000-01-01 9999-12-31T23:59:59-08:00 9999-12-31T24:00:00Z 9999-12-30T24:00-23:59
        0000-01-01T00:00+01 2016-12-31T23:59:60Z -0001-01-01T00:00:00Z +099999-01-01T00:00:00Z 9999-W52-7T00:00Z
        20300101T235959.99999999999999999999Z 2030-01-01T00:00+é1 2030-01-01é00:00Z 18446744073709551616 -1 1e-999 off
        é "İ:ß" /é "user:İ" "group:=€" "ǅ:*" "*" "" "{é" "`" "\e" [] {} ~"#;

    #[test]
    fn no_extreme_value_in_any_place_of_a_policy_panics() {
        let seed = std::fs::read_to_string("fuzz/seeds/policy/extremes").unwrap();
        let document = &super::Reader::new().read("p.yaml", seed.as_bytes(), &mut super::Reporter::default())[0];
        let block_style = document.to_yaml();
        let lines: Vec<_> = block_style.lines().collect();
        let mut valid = 0;
        for (index, line) in lines.iter().enumerate() {
            let Some(value_at) = line.rfind(": ").or(line.rfind("- ")) else { continue };
            for value in EXTREMES.split_whitespace() {
                let changed = format!("{}{value}", &line[..value_at + 2]);
                let policy = [&lines[..index], &[&changed], &lines[index + 1..]].concat().join("\n");
                valid += usize::from(
                    crate::engine::compile::compile(
                        &crate::base::sources::Sources::new().with("p.yaml", policy.as_str()),
                    )
                    .is_ok(),
                );
                super::policy("p.yaml", policy.as_bytes());
            }
        }
        assert!(valid > 100, "{valid}");
    }
}
