//! Systems and domains are resources, and never cost a policy what it has without them.

use scopegate::{Query, Sources};

use super::{OWNERS_EDIT, assert_warns, backstage, bound, can_edit, harness, viewers, with_owners};
use crate::support::policies::{compiled, with_model};

#[test]
fn only_its_owner_owns_a_system_or_domain() {
    let snapshot = with_owners(&[
        backstage("System", "Shop", "owner: crew"),
        backstage("Domain", "retail", "owner: 'user:ann'"),
        backstage("Group", "crew", "members: [ann]"),
        harness("system", "till", "orgIdentifier: o, projectIdentifier: p, owner: 'user:account/ann'"),
    ]);
    for (scope, id) in [("/", "shop"), ("/", "retail"), ("/o/p", "till")] {
        assert!(can_edit(&snapshot, "ann", scope, id) && !can_edit(&snapshot, "bo", scope, id), "{id}");
    }
    assert!(snapshot.warnings().is_empty());
}

#[test]
fn a_system_takes_nothing_from_its_namesake() {
    let by_attribute =
        "bindings: [{role: IDP Admin, principals: [user:cy], scope: /, resources: [{attributes: {kind: api}}]}]";
    for (spec, agrees) in [("owner: 'user:ann'", true), ("", true), ("owner: 'user:bo'", false), ("owner: [x]", false)]
    {
        let entities = [backstage("System", "shop", spec), backstage("API", "shop", "owner: 'user:ann'")];
        let sources = Sources::new().with("p.yaml", OWNERS_EDIT).with("q.yaml", by_attribute);
        let snapshot = compiled(&sources.with("c.yaml", entities.concat()));
        assert!(can_edit(&snapshot, "ann", "/", "shop"), "{spec}");
        assert_eq!(snapshot.warnings().is_empty(), agrees, "{spec}");
        assert!(!can_edit(&snapshot, "bo", "/", "shop") && can_edit(&snapshot, "cy", "/", "shop"), "{spec}");
    }
}

#[test]
fn an_entry_under_resources_wins_over_a_system() {
    let policy = format!("{OWNERS_EDIT}resources: [{{type: catalog, id: shop, owner: 'user:ann'}}]");
    let snapshot = compiled(
        &Sources::new().with("p.yaml", policy).with("c.yaml", backstage("System", "shop", "owner: 'user:bo'")),
    );
    assert_warns(&snapshot, "has an entry under `resources`");
    assert!(can_edit(&snapshot, "ann", "/", "shop") && !can_edit(&snapshot, "bo", "/", "shop"));
}

#[test]
fn no_fault_of_a_system_is_an_error() {
    let systems = [
        "{apiVersion: harness.io/v1, kind: System}".into(),
        "{apiVersion: backstage.io/v1alpha1, kind: Domain, metadata: {name: 'a:b'}}".into(),
        "{apiVersion: backstage.io/v1alpha1, kind: Domain, metadata: 7, spec: 7}".into(),
        harness("System", "' a'", ""),
        harness("System", "a", "projectIdentifier: p"),
        harness("System", "a", "orgIdentifier: '*'"),
        harness("System", "a", "orgIdentifier: o, projectIdentifier: p"),
        harness("System", "a", "orgIdentifier: o"),
        harness("System", "a", "owner: 'group:account.o.p/x'"),
        harness("System", "a", "owner: '*'"),
    ];
    let model = "levels: [top, team]\nresource_types: [{id: catalog, levels: [top]}]";
    for system in systems {
        let snapshot = compiled(&Sources::new().with("p.yaml", model).with("c.yaml", system.as_str()));
        assert!(!snapshot.warnings().is_empty(), "{system}");
    }
}

#[test]
fn a_system_brings_no_binding_and_hides_no_group() {
    let templates = "scope_groups: [{level: project, id: '{name} readers', role: viewer}]
groups: [{id: api readers, members: [user:ann]}]";
    let system = harness("System", "s", "orgIdentifier: retail, projectIdentifier: api");
    let snapshot = compiled(&with_model(templates).with("c.yaml", system));
    assert!(!snapshot.check(&Query::new("user:ann", "catalog:view", "/retail/api")).unwrap().allowed());

    let entities = [
        harness("System", "s", "owner: 'group:account.payments/ghost'"),
        backstage("User", "ann", "memberOf: [ghost]"),
    ];
    assert_eq!(viewers(&bound("ghost", &entities), &["ann"]), ["ann"]);
}
