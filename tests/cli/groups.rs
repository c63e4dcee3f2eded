//! `scopegate groups`

use serde_json::json;

use crate::harness::{Folder, Run, run};

fn groups(args: &[&str]) -> Run {
    run(&[&["groups", "--policy", "examples/harness-idp"], args].concat())
}

#[test]
fn search_finds_by_id_name_and_tag() {
    for text in ["release_qa", "TESTING", "quality"] {
        assert_eq!(groups(&["search", text]).out, "Release_QA (Release Testing) #quality #release\n");
    }
    groups(&["search", "nothing"]).expect(1, "no group matches");
    assert_eq!(groups(&["search", "--format", "json"]).json().as_array().unwrap().len(), 5);
}

#[test]
fn show_has_the_profile_and_both_directions_of_each_relation() {
    let expected = "\
group billing_team at /payments (Billing) #payments
Profile:
  type: team
  teamLead: Tomas
  region: emea
  tags: [\"payments\"]
Parents:
  engineering (Engineering)
Children: none
Members:
  user:tomas@example.com
  user:wen@example.com
Owns:
  catalog invoices at /payments/api
Bindings:
  role `Catalog Editor` at `/` (policy.yaml:30), on resource group `Owned Entities`, through `engineering`
";
    assert_eq!(groups(&["show", "billing_team"]).out, expected);
    let page = groups(&["show", "group:engineering", "--format", "json"]).json();
    assert_eq!(
        (&page["parent_of"][1]["id"], &page["profile"]),
        (&json!("billing_team"), &json!({"email": "engineering@example.com"}))
    );
    groups(&["show", "enginering"]).expect(2, "did you mean `engineering`?");
}

#[test]
fn show_has_the_denies_that_name_the_group_or_one_above() {
    let folder = Folder::new();
    let policy = folder.write(
        "p.yaml",
        r#"resource_types: [{id: doc, actions: [view, edit]}]
groups: [{id: staff}, {id: interns, parent: staff}, {id: other}]
denies:
  - {id: freeze, permissions: ["doc:edit"], principals: ["group:staff"], message: "Not\ntoday"}
  - {id: closed, permissions: ["doc:view"], except: ["group:interns"]}
"#,
    );
    let show = |group| run(&["groups", "--policy", &policy, "show", group]).out;
    let expected = "\
excepted, at account level: deny `closed` at `/` (p.yaml:5) forbids doc:view for user:*, serviceaccount:* except group:interns
  denied through `staff`, at account level: deny `freeze` at `/` (p.yaml:4) forbids doc:edit for group:staff: Not\\ntoday
";
    assert_eq!(show("interns").split_once("\nDenies:\n  ").unwrap().1, expected);
    assert!(!show("other").contains("Denies"));
}

#[test]
fn a_group_is_found_by_a_catalogs_reference() {
    groups(&["show", "group:account.payments/billing_team"]).expect(0, "group billing_team at /payments");
    groups(&["show", "group:default/Engineering"]).expect(0, "group engineering");
    groups(&["show", "group:account/billing_team"]).expect(2, "there is no group");
    groups(&["search", "group:account/Release_QA"]).expect(0, "Release_QA");
}

#[test]
fn trees_keep_users_text_as_text_and_list_a_diamond_once() {
    let folder = Folder::new();
    let policy = r#"{scopes: [/a], groups: [{id: 'x"]<b>', members: ["group:z"]}, {id: y, members: ["group:z"]}, {id: z}, {id: z, scope: /a, parent: y}]}"#;
    let policy = folder.write("p.yaml", policy);
    let tree = |format| run(&["groups", "tree", "--policy", &policy, "--format", format]).out;
    assert_eq!(tree("text"), "x\"]<b>\n  z\ny\n  z (see above)\n  z at /a\n");
    let mermaid = "flowchart TD\n  g0[\"x#34;#93;#60;b#62;\"]\n  g0 --> g2\n  g2[\"z\"]\n  g1[\"y\"]\n  g1 --> g2\n  g1 --> g3\n  g3[\"z at /a\"]\n";
    assert_eq!(tree("mermaid"), mermaid);
    run(&["groups", "show", "z", "--policy", &policy]).expect(2, "is defined at `/`, `/a`");
    run(&["groups", "show", "z", "--scope", "/a", "--policy", &policy]).expect(0, "group z at /a");
}
