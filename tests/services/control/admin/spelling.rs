//! Edits and questions that name someone as a catalog does.

use super::Plane;
use crate::harness::{Folder, Sidecar, run};

const POLICY: &str = "preset: harness-idp
scopes: [/shop]
groups:
  - {id: staff, members: [user:mo, user:kimlee]}
bindings:
  - {role: IDP Admin, principals: [user:root, group:staff], scope: /}
  - {role: IDP Admin, principals: [user:lead], scope: /shop}
---
{apiVersion: backstage.io/v1alpha1, kind: Group, metadata: {name: Crew}, spec: {members: [KimLee]}}
---
{apiVersion: backstage.io/v1alpha1, kind: API, metadata: {name: Pets}, spec: {owner: crew}}
";

fn start(more: &str) -> Plane {
    let files = Folder::new();
    Plane::start(&files.write("p.yaml", format!("{POLICY}---\n{more}")))
}

#[test]
fn disable_takes_effect_and_enable_undoes_it() {
    let plane = start("");
    for (written, meant) in [("user:account/mo", "user:mo"), ("user:default/KimLee", "user:kimlee")] {
        let query = format!("{meant} catalog:view /");
        for undo in [written, meant] {
            plane.by("root", &["disable", written]).expect(0, &format!("spelling of `{meant}`"));
            assert!(!plane.allows(&query));
            plane.by("root", &["enable", undo]).expect(0, "saved as");
            assert!(plane.allows(&query));
        }
        plane.by("root", &["disable", meant]).expect(0, "saved as");
        plane.by("root", &["enable", written]).expect(2, &format!("did you mean `{meant}`?"));
        assert!(!plane.allows(&query));
    }
}

#[test]
fn deleting_a_spelling_does_not_enable_whom_it_disables() {
    let plane = start("principals: [{id: user:account/mo, disabled: true}]");
    plane.by("root", &["delete", "principal", "user:account/mo"]).expect(0, "`user:mo` is not deleted");
    assert!(!plane.allows("user:mo catalog:view /"));
}

#[test]
fn a_removal_takes_effect_and_a_grant_is_reported() {
    let plane = start("");
    plane.by("root", &["remove-members", "staff", "user:default/KimLee"]).expect(0, "saved as");
    plane.by("root", &["add-members", "staff", "user:KimLee"]).expect(0, "writes that name as `user:kimlee`");
    assert!(!plane.allows("user:kimlee catalog:view /"));

    plane.by("root", &["add-members", "group:account/staff", "user:x"]).expect(2, "did you mean `staff` at `/`?");
    plane.by("root", &["delete", "principal", "user:account/mo"]).expect(2, "did you mean `user:mo`?");
    let binding = "{role: IDP Admin, principals: [group:default/Crew], scope: /shop}";
    plane.by("lead", &["create", "binding", binding]).expect(2, "`group:crew`");
    let export = plane.folder.write("export.yaml", "groups: [{id: synced, members: [user:account/mo]}]");
    plane.by("root", &["sync-groups", &export]).expect(0, "writes that name as `user:mo`");

    let answer = plane.show("root", &["check", "principal=user:account/mo", "permission=catalog:view"]);
    assert!(answer["allowed"] == false && answer["notes"][0].as_str().unwrap().contains("`user:mo`"), "{answer}");
    assert_eq!(plane.show("root", &["group", "id=group:default/Crew"])["id"], "crew");
}

#[test]
fn a_question_stays_literal_and_gets_the_right_spelling() {
    let files = Folder::new();
    let policy = files.write("p.yaml", POLICY);
    let cases = [
        ("check user:account/mo catalog:view /", 1, "`user:mo`"),
        ("explain user:KimLee catalog:view /", 1, "`user:kimlee`"),
        ("permissions user:default/KimLee /", 1, "`user:kimlee`"),
        ("resources user:account/mo catalog:view", 1, "`user:mo`"),
        ("filter user:account/mo catalog:view", 1, "`user:mo`"),
        ("who catalog:view / --owner group:default/Crew", 0, "`group:crew`"),
        ("who catalog:view / --id api:default/Pets", 0, "`pets`"),
        ("check KimLee catalog:view /", 2, "`user:kimlee`"),
    ];
    for (question, code, meant) in cases {
        let args: Vec<_> = question.split(' ').chain(["--policy", &policy]).collect();
        run(&args).expect(code, &format!("writes that name as {meant}"));
    }
    run(&["diff", &policy, &policy, "--as", "user:account/mo"]).expect(0, "`user:mo`");
    assert_eq!(run(&["check", "--policy", &policy, "user:mo", "catalog:view", "/", "--id", "pets"]).err, "");

    let sidecar = Sidecar::start(&["--policy", &policy]);
    run(&["check", "--server", &sidecar.address, "user:account/mo", "catalog:view", "/"]).expect(1, "`user:mo`");
}
