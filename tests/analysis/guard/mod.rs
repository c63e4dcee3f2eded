//! Who may turn one policy into another.

mod budget;
mod denies;
mod lockouts;
mod masks;
mod narrowing;
mod owners;

use scopegate::{Judgement, Sources};
use serde_json::{Value, json};

use crate::support::interpreter::within;
use crate::support::policies::{compiled, one_file};
use crate::support::random::{Random, now};

const HARNESS: &str = r#"preset: harness-idp
scopes: [/o/p, /o/q]
environments: [dev, prod]
roles:
  - {id: viewer, permissions: ["catalog:view"]}
  - {id: viewer, scope: /o/q, permissions: ["workflow:view"]}
  - {id: lead, includes: [viewer], permissions: ["access_control:*", "catalog:edit"]}
  - {id: local, scope: /o/p, permissions: ["catalog:view"]}
groups:
  - {id: staff, members: ["user:sam"]}
  - {id: inner, scope: /o/p, members: ["user:ivy"]}
  - {id: linked, scope: /o/p, parent: staff}
  - {id: idle, scope: /o/p}
resources:
  - {type: catalog, id: outside, scope: /o/q, owner: "user:sam"}
  - {type: catalog, id: inside, scope: /o/p, owner: "user:sam"}
bindings:
  - {role: IDP Admin, principals: ["user:root"], scope: /}
  - {role: lead, principals: ["user:lead"], scope: /o/p}
  - {role: lead, principals: ["user:dev-only"], scope: /o/p, environments: [dev]}
  - {role: lead, principals: ["user:temp"], scope: /o/p, expires: 2090-01-01T00:00:00Z}
  - {role: viewer, principals: ["group:staff"], scope: /o}
  - {role: viewer, principals: ["group:staff"], scope: /o/q}
  - {role: local, principals: ["group:idle"], scope: /o/p}
  - {role: IDP Admin, principals: ["user:sam", "user:ivy"], scope: /o, resources: [{type: catalog, owned: true}]}"#;

const WSO2: &str = r#"preset: wso2-icp
scopes: [/shop/orders]
environments: [dev, {id: prod, critical: true}]
principals: [{id: "user:second"}]
groups:
  - {id: Super Admins, members: ["user:root", "user:second"]}
  - {id: shop Admins, members: ["user:lead"]}
  - {id: taken Admins, members: ["user:other"]}
bindings:
  - {role: Admin, principals: ["user:admin"], scope: /}
  - {role: Developer, principals: ["user:dev"], scope: /}"#;

/// Judges an edit: `OLD => NEW` replaces text, several are joined by ` & `, and other text is a new file.
fn judge(base: &str, user: &str, edit: &str) -> Judgement {
    let (mut text, mut more) = (base.to_owned(), Vec::new());
    for part in edit.split(" & ") {
        match part.split_once(" => ") {
            Some((old, new)) if text.contains(old) => text = text.replacen(old, new, 1),
            Some((old, _)) => panic!("the policy has no {old}"),
            None => more.push(part),
        }
    }
    let new = compiled(&Sources::new().with("p.yaml", text).with("more.yaml", more.join("\n")));
    compiled(&Sources::new().with("p.yaml", base)).guard(&new, &format!("user:{user}"), &[]).unwrap()
}

#[track_caller]
fn expect(base: &str, cases: &[(&str, &str, &str)]) {
    for (user, edit, refusal) in cases {
        let judgement = judge(base, user, edit);
        let named = judgement.refusals.iter().any(|found| found.to_string().contains(refusal));
        assert!(
            !judgement.changes.is_empty()
                && if refusal.is_empty() { judgement.allowed } else { named && !judgement.allowed },
            "{user}: {edit}\n{judgement}"
        );
    }
}

#[test]
fn a_binding_needs_authority_at_its_own_scope_and_in_its_environments() {
    let bind = |rest: &str| format!("bindings: [{{role: viewer, principals: ['user:x'], {rest}}}]");
    expect(
        HARNESS,
        &[
            ("lead", &bind("scope: /o/p"), ""),
            ("lead", &bind("scope: /o"), "needs `access_control:manage_bindings` at `/o`"),
            ("lead", &bind("scope: /o/q, disabled: true"), "at `/o/q`"),
            (
                "lead",
                "  - {role: viewer, principals: [\"group:staff\"], scope: /o}\n => ",
                "remove the binding of role `viewer` at `/o`",
            ),
            ("dev-only", &bind("scope: /o/p, environments: [dev]"), ""),
            ("dev-only", &bind("scope: /o/p, environments: [dev, prod]"), "in `prod`"),
            ("dev-only", &bind("scope: /o/p"), "needs `access_control:manage_bindings`"),
            // The change is judged under the old policy, so it cannot bring its own authority.
            ("x", "bindings: [{role: IDP Admin, principals: ['user:x'], scope: /}]", "needs"),
        ],
    );
}

#[test]
fn a_route_cannot_be_changed_into_one_that_reads_the_same() {
    let route = "{match: 'POST /{id}', permission: 'catalog:edit', scope: /o, resource_id: '{id}', environment: prod}";
    let base = format!("{HARNESS}\nroutes: [{route}]");
    let edit = "'{id}', environment: prod => '{id} in prod'";
    expect(&base, &[("sam", edit, "no permission under `administration.routes`")]);

    let change = &judge(&base, "sam", edit).diff.routes[0];
    assert_eq!(change.old.as_deref(), Some("catalog:edit at /o on {id} in prod"));
    assert_eq!(change.new.as_deref(), Some(r#"catalog:edit at /o on "{id} in prod""#));
}

#[test]
fn indirect_routes_count() {
    expect(
        HARNESS,
        &[
            ("lead", "user:ivy => user:new", ""),
            (
                "lead",
                "id: inner, => id: inner, parent: staff,",
                "add member `group:inner at /o/p` of group `staff` at `/`",
            ),
            (
                "lead",
                "parent: staff => parent: staff, members: ['user:lead']",
                "needs `access_control:manage_groups` at `/`",
            ),
            ("lead", "groups: [{id: inner, source: platform, members: ['user:lead']}]", "add group `inner` at `/`"),
            ("lead", "groups: [{id: staff, source: platform, members: ['user:lead']}]", "change group `staff` at `/`"),
            ("lead", "roles: [{id: lead, scope: /o/p, permissions: ['*:*']}]", "grant `catalog:delete` at `/o/p`"),
            (
                "lead",
                "scope: /o/q, owner: \"user:sam\" => scope: /o/q, owner: \"user:lead\"",
                "needs `catalog:edit` at `/o/q`",
            ),
            (
                "lead",
                "scope: /o/p, owner: \"user:sam\" => scope: /o/p, owner: \"user:ivy\"",
                "grant `catalog:delete` at `/o/p`",
            ),
            ("lead", "dev, prod] => dev, {id: prod, critical: true}]", "change environment `prod`"),
            ("lead", "principals: [{id: 'user:root', disabled: true}]", "needs `access_control:manage_users` at `/`"),
            (
                "root",
                "  - {id: viewer, scope: /o/q, permissions: [\"workflow:view\"]}\n => ",
                "remove role `viewer` at `/o/q`: it is still in use",
            ),
            ("root", "routes: [{match: GET /, public: true}]", "no permission under `administration.routes`"),
            ("root", "administration: {grant_unheld: true}", "no permission under `administration.model`"),
            ("root", "resource_types: [{id: new, actions: [view]}]", "the setting `permission new:view`"),
        ],
    );
}

#[test]
fn nobody_grants_what_they_do_not_hold() {
    let bind =
        |role: &str, rest: &str| format!("bindings: [{{role: {role}, principals: ['group:idle'], scope: /o/p{rest}}}]");
    expect(
        HARNESS,
        &[
            ("lead", &bind("lead", ""), ""),
            ("lead", &bind("IDP Admin", ""), "grant `catalog:delete` at `/o/p`"),
            ("lead", &bind("IDP Admin", ", resources: [{type: catalog, ids: [a]}]"), "grant `catalog:delete`"),
            (
                "lead",
                "scope: /o/p, permissions: [\"catalog:view\"] => scope: /o/p, permissions: [\"catalog:edit\"]",
                "",
            ),
            (
                "lead",
                "scope: /o/p, permissions: [\"catalog:view\"] => scope: /o/p, permissions: [\"workflow:edit\"]",
                "grant `workflow:edit`",
            ),
            ("temp", &bind("viewer", ", expires: 2089-01-01T00:00:00Z"), ""),
            ("temp", &bind("viewer", ""), "or for longer"),
            ("root", &bind("IDP Admin", ""), ""),
        ],
    );
}

#[test]
fn narrowing_a_binding_grants_nothing() {
    let wide = "{role: IDP Admin, principals: ['user:a', 'user:b'], scope: /o/p, environments: [dev], expires: 2090-01-01T00:00:00Z}";
    expect(
        &format!(
            "{HARNESS}\n  - {wide}\n  - {{role: IDP Admin, principals: ['group:idle'], scope: /o/p, disabled: true}}"
        ),
        &[
            ("lead", "'user:a', 'user:b' => 'user:a'", ""),
            ("lead", "[dev], expires: 2090 => [dev], expires: 2080", ""),
            ("lead", "[dev], expires: 2090 => [dev], disabled: true, expires: 2090", ""),
            ("lead", "'user:a', 'user:b' => 'user:a', 'group:idle'", "grant `catalog:delete`"),
            ("lead", "'user:a', 'user:b'], scope: /o/p, environments: [dev] => 'user:a'], scope: /o/p", "grant"),
            ("lead", "[dev], expires: 2090 => [dev], expires: 2091", "grant"),
            ("lead", "scope: /o/p, disabled: true => scope: /o/p", "grant"),
        ],
    );
}

#[test]
fn a_membership_with_no_effect_yet_is_a_grant() {
    let base = format!(
        "{HARNESS}\n  - {{role: IDP Admin, principals: ['group:inner'], scope: /o/p}}\nprincipals: [{{id: 'user:off', disabled: true}}]"
    );
    expect(
        &base,
        &[
            ("lead", "id: idle, => id: idle, parent: inner,", "grant `catalog:delete`"),
            ("lead", "members: [\"user:ivy\" => members: [\"user:ivy\", \"user:off\"", "grant `catalog:delete`"),
            ("lead", "id: idle, => id: idle, members: ['user:off'],", ""),
        ],
    );
}

#[test]
fn wso2_icp_has_its_own_rules() {
    let project = |name: &str, member: &str| {
        format!("scopes: [/{name}] & groups: [{{id: {name} Admins, members: ['user:{member}']}}]")
    };
    expect(
        WSO2,
        &[
            ("lead", "bindings: [{role: Admin, principals: ['group:Developers'], scope: /shop/orders}]", ""),
            ("lead", "scopes: [/shop/new]", ""),
            ("lead", "scopes: [/new]", "needs `project_mgt:manage` at `/`"),
            ("lead", "user:lead\" => user:lead\", \"user:friend\"", "needs `user_mgt:manage_groups`"),
            ("admin", &project("new", "admin"), ""),
            ("admin", &project("new", "friend"), "add member `user:friend`"),
            ("admin", "scopes: [/taken]", "add the binding of role `Project Admin` at `/taken`"),
            ("admin", "[/shop/orders] => [] &   - {id: shop Admins, members: [\"user:lead\"]}\n => ", ""),
            ("admin", "[/shop/orders] => [] & [\"user:lead\"] => []", "remove member `user:lead`"),
            ("dev", "environments: [qa]", ""),
            ("dev", "environments: [{id: live, critical: true}]", "needs `environment_mgt:manage`"),
            ("dev", "{id: prod, critical: true} => prod", "change environment `prod`"),
            ("root", ", \"user:second\"] => ]", ""),
            ("root", ", \"user:second\"] => ] & [{id: \"user:second\"}] => []", "a super admin cannot be deleted"),
            ("root", "[\"user:root\", \"user:second\"] => []", "the last super admin must stay"),
            (
                "root",
                "\"user:root\",  =>  & \"user:second\"}] => \"user:second\", disabled: true}]",
                "the last super admin must stay",
            ),
        ],
    );
}

/// An edit that is often inside `/a/x`, and often not.
fn attempt(random: &mut Random, policy: &Value) -> Value {
    let mut new = random.mutated(policy);
    if random.0.bool() {
        let key = random.pick(&["bindings", "roles", "groups", "groups", "resources", "resource_groups"]);
        let Some(mut entry) = random.policy()[key].as_array().and_then(|entries| random.0.choice(entries).cloned())
        else {
            return new;
        };
        entry["scope"] = random.pick(&["/a/x", "/a/x/1"]).into();
        new = policy.clone();
        let entries = new[key].as_array_mut().unwrap();
        entries.retain(|other| {
            key == "bindings"
                || (&other["id"], &other["scope"], &other["type"]) != (&entry["id"], &entry["scope"], &entry["type"])
        });
        entries.push(entry);
    }
    new
}

#[test]
fn nothing_that_a_project_admin_may_do_alters_a_decision_outside_the_project() {
    let kinds = [
        "bindings",
        "roles",
        "groups",
        "members",
        "resource_groups",
        "resources",
        "principals",
        "scopes",
        "environments",
        "routes",
        "model",
    ];
    let mut rules: Value = kinds.into_iter().map(|kind| (kind, "policy:govern")).collect();
    rules["grant_unheld"] = true.into();
    let fixed = json!({
        "administration": rules,
        "resource_types": [{"id": "policy", "actions": ["govern"]}],
        "roles": [{"id": "admin", "permissions": ["*:*"]}],
        "bindings": [{"role": "admin", "principals": ["user:lead"], "scope": "/a/x"}],
    });
    let compile = |policy: &Value| scopegate::compile(&one_file(policy).with("fixed.json", fixed.to_string()));
    let (mut accepted, mut refused) = (0, 0);
    for seed in 0..crate::support::policies::effort() {
        let mut random = Random::new(seed);
        // Outside the project, a binding for all users could make the lead an admin there too.
        let mut policy: Value =
            serde_json::from_str(&random.policy().to_string().replace("user:*", "serviceaccount:*")).unwrap();
        let (first, mut current) = (compile(&policy).unwrap(), compile(&policy).unwrap());
        for _ in 0..12 {
            let next = attempt(&mut random, &policy);
            let Ok(new) = compile(&next) else { continue };
            let judgement = current.guard(&new, "user:lead", &[]).unwrap();
            if !judgement.allowed {
                refused += 1;
                continue;
            }
            for ask in (0..800).map(|_| random.ask()).filter(|ask| !within(&ask.scope, "/a/x")) {
                let [before, after] =
                    [&first, &new].map(|snapshot| snapshot.check(&ask.query().at(now())).unwrap().allowed());
                assert_eq!(before, after, "seed {seed}: {ask:?}\n{judgement}");
            }
            accepted += usize::from(!judgement.changes.is_empty());
            (policy, current) = (next, new);
        }
    }
    assert!(accepted.min(refused) as u64 > 5 * crate::support::policies::effort() / 4, "{accepted} {refused}");
}
