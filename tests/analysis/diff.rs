//! A diff agrees with brute force over `check`.

use std::time::{Duration, SystemTime};

use scopegate::inspect::{Access, Change, Diff, Direction};
use scopegate::{Snapshot, Sources};
use serde_json::Value;

use crate::support::interpreter::{Ask, Interpreter, segments, within};
use crate::support::policies::{compiled, effort, one_file, with_model};
use crate::support::random::{Random, now};

fn allows(snapshot: &Snapshot, ask: &Ask, time: SystemTime) -> bool {
    snapshot.check(&ask.query().at(time)).unwrap().allowed()
}

/// Whether a listed change describes a query. `policy` is the one that allows it.
fn describes(policy: &Value, change: &Change, ask: &Ask) -> bool {
    let canonical = |name: &str| Interpreter { policy, now: "" }.canonical(name);
    let (principal, mut row) = (canonical(&ask.principal), ask.clone());
    let is_row = |entry: &&Value| {
        entry["id"] == ask.id
            && entry["scope"] == ask.scope
            && ask.permission.starts_with(entry["type"].as_str().unwrap())
    };
    if let Some(entry) = policy["resources"].as_array().unwrap().iter().find(is_row) {
        row.owner = entry["owner"].as_str().unwrap_or_default().into();
        row.attributes = serde_json::from_value(entry["attributes"].clone()).unwrap_or_default();
    }
    let asserted = |name: &str| ask.groups.iter().any(|group| group == name);
    let names = |name: &String| {
        *name == principal
            || name.strip_suffix('*').is_some_and(|kind| principal.starts_with(kind))
            || name.strip_prefix("group:").is_some_and(asserted)
    };
    let environment = if ask.environment == "other" { "*" } else { &ask.environment };
    let covers = |access: &Access| {
        access.permissions.contains(&ask.permission)
            && within(&ask.scope, &access.scope)
            && (access.depths.is_empty() || access.depths.contains(&(segments(&ask.scope).len() as u32)))
            && (access.environments.is_empty() || access.environments.iter().any(|name| name == environment))
            && (access.ids.is_empty() || access.ids.contains(&ask.id))
            && [&row, ask].iter().any(|row| {
                access.owner.as_ref().is_none_or(|owner| {
                    if owner == "self" {
                        canonical(&row.owner) == principal || row.owner.starts_with("group:")
                    } else {
                        row.owner == *owner
                    }
                }) && access
                    .attributes
                    .iter()
                    .all(|(name, values)| row.attributes.get(name).is_some_and(|value| values.contains(value)))
            })
            && access.asserting.as_deref().is_none_or(asserted)
    };
    change.principals.iter().any(names) && change.access.iter().any(covers)
}

/// The least queries that an entry of a diff speaks of.
fn examples(principal: &str, access: &Access) -> Vec<Ask> {
    let (group, mut asks) = (principal.strip_prefix("group:"), Vec::new());
    let principals = if group.is_some() { vec!["user:x", "serviceaccount:x"] } else { vec![principal] };
    let own = segments(&access.scope).len() as u32;
    let depths = if access.depths.is_empty() { (own..4).collect() } else { access.depths.clone() };
    for (principal, depth) in
        principals.iter().flat_map(|principal| depths.iter().map(move |depth| (principal.to_string(), depth)))
    {
        let path: Vec<_> = segments(&access.scope).into_iter().chain((own..*depth).map(|_| "fresh")).collect();
        asks.push(Ask {
            permission: access.permissions.last().unwrap().clone(),
            scope: format!("/{}", path.join("/")),
            id: access.ids.last().cloned().unwrap_or_default(),
            environment: access.environments.last().cloned().unwrap_or_default(),
            owner: access
                .owner
                .clone()
                .map(|owner| if owner == "self" { principal.clone() } else { owner })
                .unwrap_or_default(),
            groups: group.into_iter().chain(access.asserting.as_deref()).map(String::from).collect(),
            attributes: access
                .attributes
                .iter()
                .map(|(name, values)| (name.clone(), values.last().unwrap().clone()))
                .collect(),
            principal,
            ..Ask::default()
        });
    }
    asks
}

#[test]
fn a_diff_lists_every_difference_and_nothing_else() {
    let (mut differences, mut entries) = (0, 0);
    let far = now() + Duration::from_secs(100 * 365 * 86_400);
    for seed in 80..80 + 15 * effort() {
        let mut random = Random::new(seed);
        let old = random.policy();
        let new = random.mutated(&old);
        let Ok(after) = scopegate::compile(&one_file(&new)) else { continue };
        let before = compiled(&one_file(&old));
        let diff = before.diff_at(&after, now());
        let context = || format!("seed {seed}\n{diff}\n{old}\n{new}");

        for _ in 0..2_000 {
            let (mut ask, time) = (random.ask(), random.pick(&[now(), now(), far]));
            ask.groups.truncate(1);
            let (direction, policy) = match (allows(&before, &ask, time), allows(&after, &ask, time)) {
                (false, true) => (Direction::Gain, &new),
                (true, false) => (Direction::Loss, &old),
                _ => continue,
            };
            let noted = !ask.groups.is_empty() && !diff.notes.is_empty();
            assert!(
                noted
                    || diff
                        .changes
                        .iter()
                        .any(|change| change.direction == direction && describes(policy, change, &ask)),
                "{direction:?} {ask:?} {}",
                context()
            );
            differences += 1;
        }

        for change in &diff.changes {
            let (has, lacks) = if change.direction == Direction::Gain { (&after, &before) } else { (&before, &after) };
            for (principal, access) in change
                .principals
                .iter()
                .flat_map(|principal| change.access.iter().map(move |access| (principal, access)))
            {
                let time = access
                    .until
                    .as_ref()
                    .map_or(far, |until| humantime::parse_rfc3339(until).unwrap() - Duration::from_secs(1));
                assert!(
                    examples(principal, access).iter().any(|ask| allows(has, ask, time) && !allows(lacks, ask, time)),
                    "{principal} {access:?} {}",
                    context()
                );
                entries += 1;
            }
        }
    }
    assert!(differences > 125 * effort() && entries > 75 * effort(), "{differences} {entries}");
}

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
