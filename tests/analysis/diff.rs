//! What a diff says of particular changes. `brute_force/` holds it against every query.

use scopegate::Sources;
use scopegate::inspect::{Diff, Direction};
use serde_json::Value;

use crate::support::policies::{compiled, effort, one_file, with_model};
use crate::support::random::{Random, now};

#[test]
fn reordering_renaming_and_redundant_bindings_are_no_change() {
    for seed in 0..7 * effort() {
        let mut random = Random::new(seed);
        let old = random.policy();
        let mut new: Value =
            serde_json::from_str(&old.to_string().replace("\"r0\"", "\"renamed\"").replace("\"rg1\"", "\"other\""))
                .unwrap();
        let bindings = new["bindings"].as_array_mut().unwrap();
        let mut narrower = random.pick(bindings);
        if narrower["environments"].is_null() {
            narrower["environments"] = ["dev"].into();
        }
        bindings.push(narrower);
        for key in ["bindings", "roles", "groups", "scopes", "resource_types", "environments"] {
            random.0.shuffle(new[key].as_array_mut().unwrap());
        }
        assert_eq!(
            compiled(&one_file(&old)).diff_at(&compiled(&one_file(&new)), now()),
            Diff::default(),
            "seed {seed}"
        );
    }
}

#[test]
fn tests_between_the_same_two_facts_never_contradict_each_other() {
    let policy = |when: &str| {
        compiled(&with_model(format!(
            "facts: {{principal: {{limit: number}}, resource: {{cost: number}}}}
bindings: [{{role: viewer, principals: ['user:a'], scope: /, when: '{when}'}}]"
        )))
    };
    let at_most = policy("resource.cost <= principal.limit");
    let spelled_out = policy("resource.cost < principal.limit || principal.limit == resource.cost");
    assert_eq!(at_most.diff(&spelled_out), Diff::default());

    let diff = at_most.diff(&policy("resource.cost < principal.limit"));
    let [change] = &diff.changes[..] else { panic!("{diff}") };
    assert_eq!(change.direction, Direction::Loss);
    assert!(change.access.len() == 1 && change.access[0].confirmed, "{diff}");
}

#[test]
fn ignoring_case_is_only_a_note_for_a_condition_on_the_id() {
    let policy = |ignores_case: bool| {
        compiled(&with_model(format!(
            "case_insensitive_users: {ignores_case}
bindings: [{{role: viewer, principals: ['user:*'], scope: /, when: 'principal.id == \"ann\"'}}]"
        )))
    };
    let diff = policy(false).diff(&policy(true));
    assert_eq!(diff.changes, []);
    assert_eq!(diff.notes, ["user ids now match whatever their case"]);
}

#[test]
fn moving_a_group_shows_each_members_gain_and_routes_are_listed() {
    let policy = |parent: &str, routes: &str| -> Sources {
        with_model(format!(
            "groups: [{{id: top}}, {{id: team, parent: {parent}, members: ['user:a', 'user:`b`<i>']}}]
bindings: [{{role: viewer, principals: ['group:top'], scope: /retail, environments: [prod]}}]
routes: [{routes}]"
        ))
    };
    let old = compiled(&policy(
        "null",
        "{match: 'GET /a/{x}', permission: 'catalog:view', scope: '/{x}'}, {match: GET /b, permission: 'catalog:edit', scope: /}",
    ));
    let new = compiled(&policy(
        "top",
        "{match: 'GET /a/{y}', permission: 'catalog:view', scope: '/{y}'}, {match: GET /b, public: true}",
    ));
    let text = "Gained by 2 principals\nuser:`b`<i>, user:a\n  + catalog:view at /retail and below; in prod\n\nRoutes\n  GET /b: was catalog:edit at /, is public";
    assert_eq!(old.diff(&new).to_string(), text);
    let markdown = "### Lost by 2 principals\n`` user:`b`<i> ``, `user:a`\n- `catalog:view` at `/retail` and below; in `prod`\n\n### Routes\n- `GET /b`: was `public`, is `catalog:edit at /`";
    assert_eq!(new.diff(&old).markdown(), markdown);
}

#[test]
fn a_changed_prefix_or_suffix_is_listed_and_guarded() {
    let policy = |path: &str| {
        let id = if path.contains("{id}") { "{id}" } else { "{job}" };
        compiled(&with_model(format!(
            "routes: [{{match: 'POST {path}', permission: 'catalog:edit', scope: /, resource_id: '{id}'}}]"
        )))
    };
    let old = policy("/jobs/{id}:cancel");
    assert!(old.diff(&policy("/jobs/{job}:cancel")).is_empty());
    for path in ["/jobs/{id}", "/jobs/{id}:Cancel", "/jobs/{id}:delete", "/jobs/j{id}:cancel"] {
        let new = policy(path);
        assert_eq!(old.diff(&new).routes.len(), 2, "{path}");
        assert!(!old.guard(&new, "user:a", &[]).unwrap().allowed, "{path}");
    }
}
