//! Lists and explanations agree with brute force over `check`.

use scopegate::inspect::PermittedKind;
use scopegate::{Query, Snapshot, Sources};
use serde_json::Value;

use crate::support::interpreter::{Ask, segments, within};
use crate::support::policies::{compiled, one_file};
use crate::support::random::{ACTIONS, GROUPS, PRINCIPALS, Random, TYPES, now};

fn allows(snapshot: &Snapshot, ask: &Ask) -> bool {
    snapshot.check(&ask.query().at(now())).unwrap().allowed()
}

/// Runs a test on random queries of random policies, and returns how often it said yes.
fn count(generator: fn(u64) -> Random, asks: usize, mut test: impl FnMut(&Value, &Snapshot, Ask) -> bool) -> usize {
    let one_policy = |seed| {
        let mut random = generator(seed);
        let policy = random.policy();
        let snapshot = compiled(&one_file(&policy));
        (0..asks).filter(|_| test(&policy, &snapshot, random.ask())).count()
    };
    (0..120).map(one_policy).sum()
}

fn canonical(policy: &Value, principal: &str) -> String {
    crate::support::interpreter::Interpreter { policy, now: "" }.canonical(principal)
}

#[test]
fn who_is_exactly_those_whom_a_check_allows() {
    let some = count(Random::new, 30, |policy, snapshot, ask| {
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
    assert_lists_are_exact(Random::new);
}

#[test]
fn they_are_exact_with_facts_conditions_and_denies_too() {
    assert_lists_are_exact(Random::with_rules);
}

fn assert_lists_are_exact(generator: fn(u64) -> Random) {
    let some = count(generator, 20, |policy, snapshot, ask| {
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

#[test]
fn an_explanation_has_the_checks_answer_and_a_whole_path() {
    let some = count(Random::new, 60, |policy, snapshot, ask| {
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
