//! Lists, filters and explanations agree with brute force over `check`.

use scopegate::inspect::{Filter, PermittedKind};
use scopegate::{Query, Snapshot, Sources};
use serde_json::Value;

use crate::support::interpreter::{Ask, segments, within};
use crate::support::policies::{compiled, one_file};
use crate::support::random::{ACTIONS, GROUPS, PRINCIPALS, Random, TYPES, now};

fn allows(snapshot: &Snapshot, ask: &Ask) -> bool {
    snapshot.check(&ask.query().at(now())).unwrap().allowed()
}

/// Runs a test on random queries of random policies, and returns how often it said yes.
fn count(asks: usize, mut test: impl FnMut(&Value, &Snapshot, Ask, &mut Random) -> bool) -> usize {
    let one_policy = |seed| {
        let mut random = Random::new(seed);
        let policy = random.policy();
        let snapshot = compiled(&one_file(&policy));
        (0..asks).filter(|_| test(&policy, &snapshot, random.ask(), &mut random)).count()
    };
    (0..120).map(one_policy).sum()
}

fn canonical(policy: &Value, principal: &str) -> String {
    crate::support::interpreter::Interpreter { policy, now: "" }.canonical(principal)
}

#[test]
fn who_is_exactly_those_whom_a_check_allows() {
    let some = count(30, |policy, snapshot, ask, _| {
        let listed = snapshot.principals(&ask.query().at(now())).unwrap();
        let has = |kind, name: &str| listed.iter().any(|entry| entry.kind == kind && entry.principal == name);
        let check = |principal: &str, groups: &[&str]| {
            allows(
                snapshot,
                &Ask {
                    principal: principal.into(),
                    groups: groups.iter().map(|g| g.to_string()).collect(),
                    ..ask.clone()
                },
            )
        };
        let strangers = [("user:*", "user:stranger"), ("serviceaccount:*", "serviceaccount:stranger")];
        assert!(
            strangers.iter().all(|(any, stranger)| has(PermittedKind::Any, any) == check(stranger, &[])),
            "{ask:?}"
        );
        for group in GROUPS {
            let expected = strangers.iter().any(|(_, stranger)| check(stranger, &[group]) && !check(stranger, &[]));
            assert_eq!(has(PermittedKind::AssertedGroup, &format!("group:{group}")), expected, "{group} {ask:?}");
        }
        for principal in PRINCIPALS.map(|principal| canonical(policy, principal)) {
            let (named, any) = (
                has(PermittedKind::Principal, &principal),
                has(PermittedKind::Any, &format!("{}:*", principal.split(':').next().unwrap())),
            );
            assert!(if check(&principal, &[]) { named || any } else { !named }, "{principal} {ask:?}");
        }
        !listed.is_empty()
    });
    assert!(some > 1_000);
}

#[test]
fn permissions_resources_and_bindings_are_exact() {
    let some = count(20, |policy, snapshot, ask, _| {
        let query = ask.query().at(now());
        let all = TYPES.iter().flat_map(|kind| ACTIONS.map(|action| format!("{kind}:{action}")));
        let mut expected: Vec<_> =
            all.filter(|permission| allows(snapshot, &Ask { permission: permission.clone(), ..ask.clone() })).collect();
        expected.sort();
        assert_eq!(snapshot.permissions(&query).unwrap(), expected, "{ask:?}");

        let entries =
            |key: &str| policy[key].as_array().unwrap().iter().map(|entry| (entry, entry["scope"].as_str().unwrap()));
        let reaching = entries("bindings").filter(|(_, scope)| within(&ask.scope, scope)).count();
        let bindings = snapshot.bindings(&ask.scope).unwrap();
        assert!(
            bindings.len() == reaching
                && bindings.iter().all(|view| policy["levels"][segments(view.binding.scope).len()] == view.level)
        );

        let registered = entries("resources").filter(|(entry, scope)| {
            ask.permission.starts_with(entry["type"].as_str().unwrap()) && within(scope, &ask.scope)
        });
        let registered = registered.map(|(entry, scope)| (scope, entry["id"].as_str().unwrap()));
        let mut expected: Vec<_> = registered
            .filter(|(scope, id)| allows(snapshot, &Ask { scope: (*scope).into(), id: (*id).into(), ..ask.clone() }))
            .collect();
        expected.sort_unstable();
        assert_eq!(
            snapshot.resources(&query).unwrap().iter().map(|found| (found.scope, found.id)).collect::<Vec<_>>(),
            expected,
            "{ask:?}"
        );
        !expected.is_empty()
    });
    assert!(some > 100);
}

/// Applies a filter as its documentation says.
fn passes(filter: &Filter<'_>, row: &Ask, owner: &str) -> bool {
    let owned = filter.owners.iter().any(|own| {
        own.owner == owner && within(&row.scope, own.scope) && !own.except.iter().any(|scope| within(&row.scope, scope))
    });
    filter.clauses.iter().any(|clause| {
        within(&row.scope, clause.scope)
            && clause.depths.contains(&(segments(&row.scope).len() as u32))
            && (clause.ids.is_empty() || clause.ids.contains(&row.id.as_str()))
            && (!clause.owned || owned)
            && clause
                .attributes
                .iter()
                .all(|(name, values)| row.attributes.get(*name).is_some_and(|value| values.contains(&value.as_str())))
    })
}

#[test]
fn a_filter_passes_exactly_what_a_check_allows() {
    let some = count(15, |policy, snapshot, ask, random| {
        let filter = snapshot.filter(&ask.query().at(now())).unwrap();
        for _ in 0..30 {
            let Ask { scope, id, owner, attributes, .. } = random.ask();
            let mut row = Ask { scope, id, owner, attributes, ..ask.clone() };
            let is_row = |entry: &&Value| {
                entry["id"] == row.id
                    && entry["scope"] == row.scope
                    && row.permission.starts_with(entry["type"].as_str().unwrap())
            };
            if let Some(entry) = policy["resources"].as_array().unwrap().iter().find(is_row) {
                row.owner = entry["owner"].as_str().unwrap_or_default().into();
                row.attributes = serde_json::from_value(entry["attributes"].clone()).unwrap_or_default();
            }
            assert_eq!(
                passes(&filter, &row, &canonical(policy, &row.owner)),
                allows(snapshot, &row),
                "{row:?}\n{filter}\n{policy}"
            );
        }
        !filter.clauses.is_empty()
    });
    assert!(some > 500);
}

#[test]
fn an_explanation_has_the_checks_answer_and_a_whole_path() {
    let some = count(60, |policy, snapshot, ask, _| {
        let query = ask.query().at(now());
        let (explanation, decision) = (snapshot.explain(&query).unwrap(), snapshot.check(&query).unwrap());
        assert_eq!((explanation.allowed, explanation.reason), (decision.allowed(), decision.reason()));
        assert!(explanation.misses.first().is_none_or(|miss| miss.reason == decision.reason()), "{explanation}");
        let Some(grant) = &explanation.grant else { return false };
        assert_eq!(
            (Some(grant.binding), grant.roles[0], &grant.through[0]),
            (decision.binding(), grant.binding.role, &canonical(policy, &ask.principal))
        );
        let names_last = |view: &scopegate::inspect::BindingView<'_>| {
            view.binding.role == grant.binding.role && view.principals.contains(grant.through.last().unwrap())
        };
        assert!(snapshot.bindings(grant.binding.scope).unwrap().iter().any(names_last), "{explanation}");
        let lists_first = |role: &Value| {
            role["id"] == *grant.roles.last().unwrap()
                && role["permissions"].as_array().unwrap().contains(&grant.permissions[0].into())
        };
        assert!(
            policy["roles"].as_array().unwrap().iter().any(lists_first)
                && *grant.permissions.last().unwrap() == ask.permission,
            "{explanation}"
        );
        assert!(
            !grant.asserted || ask.groups.iter().any(|group| grant.through[1] == format!("group:{group}")),
            "{explanation}"
        );
        true
    });
    assert!(some > 1_000);
}

#[test]
fn explanations_read_well() {
    let snapshot = compiled(&Sources::read("examples/company").unwrap());
    let explain = |query: Query<'_>| snapshot.explain(&query).unwrap().to_string();
    let expected = "allow: granted by role `developer` at `/payments` (binding `backend-develops`, access.yaml:13)
  who:  user:alice -> group:backend
  role: developer
  what: deployment:run_nonprod -> deployment:run";
    assert_eq!(explain(Query::new("user:alice", "deployment:run", "/payments/api").environment("dev")), expected);
    let expected = "deny: the binding that holds this permission is limited to environments, and the query names none of them
  role `operator` at `/` (binding `on-call-deploys`, access.yaml:22): is limited to `staging`, `prod`; you asked for `dev`";
    assert_eq!(explain(Query::new("serviceaccount:release", "deployment:run", "/").environment("dev")), expected);
    assert!(
        explain(Query::new("user:bob", "deployment:run", "/payments"))
            .contains("access.yaml:14): does not reach `/payments`")
    );
    assert!(explain(Query::new("user:bob", "catalog:veiw", "/")).ends_with("did you mean `catalog:view`?"));
}
