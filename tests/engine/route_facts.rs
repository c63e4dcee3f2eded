//! A route's `facts`: their errors, and how the diff and the guard see a change of them.

use scopegate::{Snapshot, Sources};

use crate::support::policies::{compiled, errors, with_model};

const FACTS: &str = "
facts:
  principal: {grade: {type: number, stored: true}}
  resource: {amount: number, region: string}
  context: {ip: ip}";

fn sources(path: &str, facts: &str) -> Sources {
    with_model(format!(
        "{FACTS}\nroutes: [{{match: 'GET {path}', permission: 'catalog:view', scope: /, facts: {facts}}}]"
    ))
}

fn policy(facts: &str) -> Snapshot {
    compiled(&sources("/{a}/{b}", facts))
}

#[test]
fn a_fact_that_a_route_cannot_give_is_an_error() {
    for (facts, expected) in [
        ("{resource.amout: '{a}'}", "unknown fact `resource.amout` (did you mean `resource.amount`?)"),
        ("{resource.id: '{a}'}", "cannot give the fact `resource.id`: it is built in"),
        ("{now: {query: t}}", "cannot give the fact `now`: it is built in"),
        ("{principal.grade: {header: x-grade}}", "it is `stored`"),
        ("{context.ip: {header: x-forwarded-for}}", "it is the caller's address"),
        ("{resource.amount: '{c}'}", "names something that `match` does not capture"),
        ("{resource.amount: many}", "must be a number, but is the text `many`"),
        ("{resource.amount: {header: a, query: a}}", "needs one of `value`, `header` and `query`"),
        ("{resource.amount: {}}", "needs one of `value`, `header` and `query`"),
        ("{resource.region: {a}}", "unknown key `a`"),
        ("{resource.region: {header: 'x y'}}", "is not a header name"),
        ("{resource.region: {header: Cookie}}", "holds a secret"),
        ("{resource.region: {query: ''}}", "is empty"),
        ("{resource.region: null}", "has no value"),
        ("{resource.region: a, resource.region: b}", "duplicate key"),
        ("{}", "names no fact"),
    ] {
        let found: Vec<_> = errors(&sources("/{a}", facts)).iter().map(|error| format!("{error:#}")).collect();
        assert!(found.iter().any(|error| error.contains(expected)), "{facts}: {found:?}");
    }
}

#[test]
fn a_public_route_has_no_facts() {
    let route = "{match: GET /, public: true, facts: {resource.region: eu}}";
    let found = errors(&with_model(format!("{FACTS}\nroutes: [{route}]")));
    assert!(found[0].to_string().contains("`public: true` and no part of a query"), "{found:?}");
}

#[test]
fn a_change_of_facts_is_listed_and_guarded() {
    let old = policy("{resource.region: '{a}', resource.amount: {header: n}}");
    for facts in [
        "{resource.region: '{a}'}",
        "{resource.region: '{b}', resource.amount: {header: n}}",
        "{resource.region: a, resource.amount: {header: n}}",
        "{resource.region: '{a}', resource.amount: {query: n}}",
        "{resource.region: '{a}', resource.amount: {header: m}}",
        "{resource.amount: '{a}', resource.region: {header: n}}",
    ] {
        let new = policy(facts);
        let changes = old.diff(&new).routes;
        assert_eq!(changes.len(), 1, "{facts}");
        let old_text = r#"catalog:view at / with resource.amount = header n, resource.region = "{a}""#;
        assert_eq!(changes[0].old.as_deref(), Some(old_text));
        assert_ne!(changes[0].old, changes[0].new);
        assert!(!old.guard(&new, "user:a", &[]).unwrap().allowed, "{facts}");
    }
}

#[test]
fn the_order_and_spelling_of_facts_are_no_difference() {
    let old = policy("{resource.region: '{a}', resource.amount: {header: n}}");
    let reordered = policy("{resource.amount: {header: N}, resource.region: {value: '{a}'}}");
    assert!(old.diff(&reordered).is_empty());
    assert!(old.guard(&reordered, "user:a", &[]).unwrap().allowed);

    let renamed = compiled(&sources("/{x}/{y}", "{resource.region: '{x}', resource.amount: {header: n}}"));
    assert!(old.diff(&renamed).is_empty());
}
