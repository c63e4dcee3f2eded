//! The list of who may is true and complete, for every principal and every set of asserted groups.

use scopegate::inspect::{OtherAccess, PermittedKind, Who};
use scopegate::{Facts, Query, Snapshot};
use serde_json::Value;

use crate::support::interpreter::{Ask, Interpreter};
use crate::support::policies::{compiled, effort, one_file, with_model};
use crate::support::random::{GROUPS, IDS, NOW, Random, TIERS, now};

const KINDS: [&str; 2] = ["user", "serviceaccount"];

/// A principal, and whether it is allowed with each set of groups. A set's number has a bit for each of `GROUPS`.
struct Outcome {
    principal: String,
    is_disabled: bool,
    is_allowed: Vec<bool>,
}

/// One principal for each way in which the random policies can treat one.
fn universe(policy: &Value) -> Vec<String> {
    let mut ids: Vec<String> = ["ann", "Ann", "bo", "cy", "ci", "Ci", "stranger"].map(String::from).into();
    let text = policy.to_string();
    if text.contains("principal.id") {
        let spelled = ["user:ann", "User:Ann", "serviceaccount:ann", "*"];
        ids.extend(IDS.iter().chain(&TIERS).chain(&spelled).map(|id| id.to_string()));
    }
    let affixes = |method: &str| {
        let parts = ["a", "A", "n", "NN", "user:", "go", "r"].into_iter();
        let tested = parts.filter(|part| text.contains(&format!("principal.id.{method}(\\\"{part}\\\")")));
        Vec::from_iter(tested.chain([""]))
    };
    for prefix in affixes("startsWith") {
        ids.extend(affixes("endsWith").into_iter().map(|suffix| format!("{prefix}-{suffix}")));
    }
    let interpreter = Interpreter { policy, now: NOW };
    ids.iter().flat_map(|id| KINDS.map(|kind| interpreter.canonical(&format!("{kind}:{id}")))).collect()
}

fn outcome(snapshot: &Snapshot, ask: &Ask, principal: &str) -> Outcome {
    let mut outcome = Outcome { principal: principal.into(), is_disabled: false, is_allowed: Vec::new() };
    let mut ask = Ask { principal: principal.into(), ..ask.clone() };
    for set in 0..1 << GROUPS.len() {
        ask.groups = GROUPS.into_iter().filter(|group| set & bit(group) != 0).map(String::from).collect();
        let decision = snapshot.check(&ask.query().at(now())).unwrap();
        outcome.is_disabled = decision.reason() == scopegate::Reason::PrincipalDisabled;
        outcome.is_allowed.push(decision.allowed());
    }
    outcome
}

fn bit(group: &str) -> usize {
    1 << GROUPS.iter().position(|other| *other == group).unwrap()
}

/// Whether a name in a list is a principal's own, or the wildcard of its kind.
fn stands_for(name: &str, principal: &str) -> bool {
    name == principal || name.strip_suffix('*').is_some_and(|kind| principal.starts_with(kind))
}

/// Each set with one group of each of an entry's lists.
fn sets_of(entry: &OtherAccess) -> Vec<usize> {
    let mut sets = vec![0];
    for choices in &entry.asserting {
        sets = sets.iter().flat_map(|set| choices.iter().map(move |group| set | bit(group))).collect();
    }
    sets
}

fn is_true_of_everyone(outcomes: &[Outcome], wildcard: &str, groups: usize) -> bool {
    let mut enabled = outcomes.iter().filter(|each| !each.is_disabled && stands_for(wildcard, &each.principal));
    enabled.all(|each| each.is_allowed.iter().enumerate().all(|(set, allowed)| *allowed || set & groups != groups))
}

/// What is wrong with a list, if anything. `has_rules` is whether the policy may have denies and conditions.
fn fault(who: &Who, outcomes: &[Outcome], has_rules: bool) -> Option<String> {
    let has = |name: &str| who.principals.iter().any(|entry| entry.principal == name);
    let wildcards = KINDS.map(|kind| format!("{kind}:*"));
    if let Some(wrong) = wildcards.iter().find(|name| has(name) != is_true_of_everyone(outcomes, name, 0)) {
        return Some(format!("wrong about {wrong}"));
    }
    for group in GROUPS {
        let gaining = wildcards.iter().filter(|name| !has(name));
        let is_enough: Vec<_> = gaining.map(|name| is_true_of_everyone(outcomes, name, bit(group))).collect();
        let is_enough_for_all = is_enough.contains(&true) && !is_enough.contains(&false);
        // A binding for `user:*` on what a group owns lists that group, although it gives service accounts nothing.
        let is_wrong = if has(&format!("group:{group}")) { !is_enough.contains(&true) } else { is_enough_for_all };
        if is_wrong || (!has_rules && is_enough.contains(&true) != has(&format!("group:{group}"))) {
            return Some(format!("wrong about {group}"));
        }
    }
    for entry in who.principals.iter().filter(|entry| entry.kind == PermittedKind::Principal) {
        if !outcomes.iter().any(|each| each.principal == entry.principal && each.is_allowed[0]) {
            return Some(format!("{entry} is not allowed"));
        }
    }
    for entry in &who.others {
        let is_shown = |set: &usize| {
            outcomes.iter().any(|each| stands_for(&entry.principal, &each.principal) && each.is_allowed[*set])
        };
        if !sets_of(entry).iter().all(is_shown) {
            return Some(format!("`{entry}` is not true"));
        }
    }

    // The id `*` is not listed, nor is one that has a kind of its own, such as `user:user:ann`.
    let is_plain = |each: &&Outcome| each.principal.matches(':').count() == 1 && !each.principal.ends_with('*');
    for each in outcomes.iter().filter(is_plain) {
        for set in (0..each.is_allowed.len()).filter(|set| each.is_allowed[*set]) {
            let is_listed = who.principals.iter().any(|entry| match entry.principal.strip_prefix("group:") {
                Some(group) => set & bit(group) != 0,
                None => stands_for(&entry.principal, &each.principal),
            });
            let is_among_others = who.others.iter().any(|entry| {
                stands_for(&entry.principal, &each.principal)
                    && sets_of(entry).iter().any(|least| set & least == *least)
            });
            if !is_listed && !is_among_others {
                return Some(format!("it misses {} with the groups {set:05b}", each.principal));
            }
        }
    }
    None
}

/// Returns all the lists that it tried.
fn hold_against_brute_force(generator: fn(u64) -> Random, seeds: u64, has_rules: bool) -> Vec<Who> {
    let mut lists = Vec::new();
    for seed in 0..seeds * effort() {
        let mut random = generator(seed);
        let mut policy = random.policy();
        if seed % 2 == 0 {
            policy["bindings"][0]["principals"] = ["user:*", "serviceaccount:*"].into();
        }
        let snapshot = compiled(&one_file(&policy));
        let universe = universe(&policy);
        for _ in 0..6 {
            let ask = random.ask();
            let query = ask.query().at(now());
            let who = snapshot.who(&query).unwrap();
            assert!(!who.incomplete && who.principals == snapshot.principals(&query).unwrap());
            let outcomes: Vec<_> = universe.iter().map(|principal| outcome(&snapshot, &ask, principal)).collect();
            if let Some(fault) = fault(&who, &outcomes, has_rules) {
                panic!("seed {seed}: {fault}\n{who}\n{ask:?}\n{policy}");
            }
            lists.push(who);
        }
    }
    lists
}

#[test]
fn who_is_true_and_complete_without_denies_and_conditions() {
    let lists = hold_against_brute_force(Random::new, 60, false);
    assert!(lists.iter().filter(|who| !who.principals.is_empty()).count() > 100);
}

#[test]
fn who_is_true_and_complete_with_them() {
    let lists = hold_against_brute_force(Random::with_rules, 150, true);
    let with_kind = |kind| lists.iter().filter(|who| who.principals.iter().any(|entry| entry.kind == kind)).count();
    let with_others = lists.iter().filter(|who| !who.others.is_empty()).count();
    let counts = [with_kind(PermittedKind::Any), with_kind(PermittedKind::AssertedGroup), with_others];
    assert!(counts.iter().all(|count| *count >= 20), "{counts:?}");
}

const PEOPLE: &str = r#"
facts: {principal: {staff: bool}, resource: {author: string}}
groups:
  - {id: staff, source: platform}
  - {id: guests, source: platform}
  - {id: banned, members: ["user:bea"]}
  - {id: nobody}
principals: [{id: "user:ann", attributes: {staff: false}}, {id: "user:off", disabled: true}]
"#;

fn who_views(access: &str) -> String {
    let snapshot = compiled(&with_model(PEOPLE).with("q.yaml", access));
    let facts = Facts::new().with("principal.staff", true).with("resource.author", "zed");
    snapshot.who(&Query::new("", "catalog:view", "/payments").facts(&facts)).unwrap().to_string()
}

#[test]
fn an_entry_for_anyone_goes_once_someone_is_left_out() {
    let some_users = "some users, whether the policy names them or not";
    let some_staff = "some users, if the query asserts group:staff";
    let cases = [
        (r#"principals: ["user:ann"]"#, false),
        (r#"principals: ["group:banned"]"#, false),
        (r#"principals: ["group:guests"]"#, false),
        (r#"when: "!principal.staff""#, false),
        (r#"when: principal.id == resource.author"#, false),
        (r#"when: principal.id.startsWith("ext-")"#, false),
        (r#"principals: ["user:off", "group:nobody"]"#, true),
        (r#"principals: ["user:ann"], except: ["user:*"]"#, true),
        (r#"principals: ["user:ann"], when: principal.staff"#, true),
        (r#"scope: /retail"#, true),
    ];
    for (keys, is_kept) in cases {
        for (bound, anyone, some) in
            [("user:*", "user:* (any", some_users), ("group:staff", "group:staff (any", some_staff)]
        {
            let binding = format!("bindings: [{{role: viewer, principals: [\"{bound}\"], scope: /}}]");
            let who = who_views(&format!("{binding}\ndenies: [{{permissions: [\"*:*\"], {keys}}}]"));
            assert_eq!([who.contains(anyone), !who.contains(some)], [is_kept; 2], "{keys}\n{who}");
        }
    }
}

#[test]
fn a_principal_that_only_a_condition_names_is_listed() {
    let access =
        r#"bindings: [{role: viewer, principals: ["user:*"], scope: /, when: principal.id == resource.author}]"#;
    assert_eq!(who_views(access), "user:zed");
}

#[test]
fn access_that_needs_a_principal_and_a_group_is_listed_apart() {
    let access = r#"
bindings: [{role: viewer, principals: ["user:ann"], scope: /}]
denies: [{permissions: ["*:*"], except: ["group:staff", "group:guests"]}]"#;
    assert_eq!(who_views(access), "user:ann, if the query asserts group:guests or group:staff");
}

#[test]
fn an_owner_whose_id_is_a_star_is_not_anyone() {
    let access = r#"bindings: [{role: viewer, principals: ["user:*"], scope: /, resources: [{owned: true}]}]"#;
    let snapshot = compiled(&with_model(access));
    assert_eq!(snapshot.principals(&Query::new("", "catalog:view", "/").owner("user:*")).unwrap(), []);
}
