//! A deny neither hides a grant from the guard, nor is got round by changing what its condition reads.

use super::expect;

const SHOP: &str = r#"scopes: [/pay/api, /retail]
environments: [dev, prod]
facts:
  principal: {team: {type: string, stored: true}}
  resource: {status: string}
resource_types: [{id: doc, actions: [view, edit, delete]}, {id: access, actions: [manage]}]
administration:
  bindings: access:manage
  groups: access:manage
  members: access:manage
  resources: access:manage
  principals: access:manage
  environments: access:manage
roles:
  - {id: all, permissions: ["*:*"]}
  - {id: lead, permissions: ["access:manage", "doc:view", "doc:edit"]}
  - {id: editor, permissions: ["doc:edit"]}
  - {id: remover, permissions: ["doc:delete"]}
  - {id: manager, permissions: ["access:manage"]}
principals: [{id: "user:hr", attributes: {team: people}}]
groups:
  - {id: crew, scope: /pay, members: ["user:olga"]}
  - {id: other, scope: /pay, members: ["user:sam"]}
resources: [{type: doc, id: ledger, scope: /pay, owner: "user:sam", attributes: {status: locked}}]
bindings:
  - {role: all, principals: ["user:root"], scope: /}
  - {role: lead, principals: ["user:olga"], scope: /pay}
  - {role: manager, principals: ["user:hr"], scope: /}
  - {role: remover, principals: ["user:*"], scope: /, when: principal.team == "sre"}"#;

const UNLOCK: &str = "status: locked => status: open";
const JOIN: &str = "members: [\"user:sam\"] => members: [\"user:sam\", \"user:olga\"]";
const LEAVE: &str = "members: [\"user:olga\"] => members: []";
const OWN_DENY: &str = "{permissions: ['doc:*'], scope: /pay, principals: ['user:olga']}";

fn with_denies(denies: &[&str]) -> String {
    format!("{SHOP}\ndenies: [{}]\n", denies.join(", "))
}

#[test]
fn an_attribute_is_a_grant_even_under_a_deny() {
    let promote = "team: people => team: sre";
    for deny in ["{permissions: ['doc:*'], principals: ['user:hr']}", "{permissions: ['doc:*']}"] {
        let cases = [("hr", promote, "grant `doc:delete`"), ("root", promote, ""), ("hr", "people => sales", "")];
        expect(&with_denies(&[deny]), &cases);
    }
}

#[test]
fn ownership_is_a_grant_even_under_a_deny() {
    let owners = "  - {role: remover, principals: ['user:*'], scope: /, resources: [{owned: true}]}";
    let deny = "{permissions: ['doc:delete'], scope: /pay, principals: ['user:olga']}";
    let base = format!("{SHOP}\n{owners}\ndenies: [{deny}]\n");
    let take = "owner: \"user:sam\" => owner: \"user:olga\"";
    expect(&base, &[("olga", take, "grant `doc:delete`"), ("olga", JOIN, "grant `doc:delete`"), ("root", take, "")]);
}

#[test]
fn a_lower_deny_does_not_hide_that_a_guardrail_stops_applying() {
    let rail = "{permissions: ['doc:edit'], principals: ['user:olga'], when: 'resource.status == \"locked\"'}";
    expect(&with_denies(&[rail, OWN_DENY]), &[("olga", UNLOCK, "grant `doc:edit`"), ("root", UNLOCK, "")]);

    let rail = "{permissions: ['doc:edit'], principals: ['user:olga']}";
    let lift = format!("{rail},  =>  ");
    expect(&with_denies(&[rail, OWN_DENY]), &[("hr", &lift, "grant `doc:edit`"), ("root", &lift, "")]);
}

#[test]
fn getting_round_a_rule_for_everyone_takes_someone_who_could_lift_it() {
    let unregister = "id: ledger => id: journal";
    let rules = [
        ("resource.status == \"locked\"", UNLOCK),
        ("resource.status == \"locked\"", unregister),
        ("resource.owned", LEAVE),
        ("!resource.owned", JOIN),
    ];
    for (condition, edit) in rules {
        let at = |scope| with_denies(&[&format!("{{permissions: ['doc:edit'], scope: {scope}, when: '{condition}'}}")]);
        let grant = "bindings: [{role: editor, principals: ['user:x'], scope: /pay}]";
        expect(&at("/"), &[("olga", edit, "grant `doc:edit`"), ("root", edit, ""), ("olga", grant, "")]);
        expect(&at("/pay"), &[("olga", edit, "")]);
    }
}

#[test]
fn a_deny_at_the_same_level_does_not_hide_it_either() {
    let locked = "{permissions: ['doc:edit'], when: 'resource.status == \"locked\"'}";
    let for_olga = "{permissions: ['doc:*'], principals: ['user:olga']}";
    expect(&with_denies(&[locked, for_olga]), &[("olga", UNLOCK, "grant `doc:edit`"), ("root", UNLOCK, "")]);

    let freeze = "{permissions: ['doc:edit'], scope: /pay}";
    let only_other = "{permissions: ['doc:edit'], scope: /pay, except: ['group:other']}";
    expect(&with_denies(&[freeze, only_other]), &[("olga", JOIN, "grant `doc:edit`")]);
    let not_crew = "{permissions: ['doc:edit'], scope: /pay, principals: ['group:crew']}";
    expect(&with_denies(&[freeze, not_crew]), &[("olga", LEAVE, "grant `doc:edit`"), ("root", LEAVE, "")]);
}

#[test]
fn a_hidden_grant_to_someone_whom_a_guardrail_spares_is_refused() {
    let rail = "{permissions: ['doc:edit'], environments: [prod], except: ['user:sam']}";
    let freeze = "{permissions: ['doc:edit']}";
    let bind = |holder: &str| format!("bindings: [{{role: editor, principals: ['{holder}'], scope: /pay}}]");
    let with_binding =
        |binding: &str| with_denies(&[rail]).replace("bindings:\n", &format!("bindings:\n  - {binding}\n"));
    let refused = "a deny forbids it to the author";

    let frozen = with_denies(&[rail, freeze]);
    let redundant = with_binding("{role: editor, principals: ['user:sam'], scope: /}");
    let disabled =
        with_denies(&[rail]).replace("principals: [{id", "principals: [{id: 'user:sam', disabled: true}, {id");
    for base in [frozen, redundant, disabled] {
        for holder in ["user:sam", "group:other", "user:*"] {
            expect(&base, &[("olga", &bind(holder), refused)]);
        }
        expect(&base, &[("olga", &bind("user:x"), ""), ("olga", &bind("group:crew"), "")]);
    }

    let owners = "  - {role: editor, principals: ['user:*'], scope: /, resources: [{owned: true}]}";
    let base =
        format!("{SHOP}\n{owners}\ndenies: [{rail}, {freeze}]\n").replace("owner: \"user:sam", "owner: \"user:y");
    expect(&base, &[("olga", "user:y => user:sam", refused), ("olga", "user:y => user:z", "")]);
}

#[test]
fn enabling_a_principal_grants_what_an_assertion_would_open_to_it() {
    let base = |binding: &str| {
        format!("{SHOP}\n  - {binding}")
            .replace("principals: [{id", "principals: [{id: 'user:eve', disabled: true}, {id")
            .replace("groups:\n", "groups:\n  - {id: staff, source: platform}\n")
            .replace("owner: \"user:sam\"", "owner: 'group:staff'")
            .replace("  - {role: remover, principals: [\"user:*\"], scope: /, when: principal.team == \"sre\"}\n", "")
    };
    let enable = "disabled: true => disabled: false";
    let as_owner =
        "{role: remover, principals: ['user:eve'], scope: /, resources: [{type: doc, owned: true, ids: [ledger]}]}";
    expect(&base(as_owner), &[("hr", enable, "grant `doc:delete`"), ("root", enable, "")]);

    let gate = "{id: delete, gate: {level: project, permission: 'access:manage'}}";
    let at_gate = "{role: remover, principals: ['user:eve'], scope: /}
  - {role: manager, principals: ['group:staff'], scope: /}";
    let gated = base(at_gate).replace("[view, edit, delete]", &format!("[view, edit, {gate}]"));
    expect(&gated, &[("hr", enable, "grant `doc:delete`"), ("root", enable, "")]);

    let in_prod = base("{role: editor, principals: ['group:staff'], scope: /, environments: [prod]}");
    let frozen = |environment| format!("{in_prod}\ndenies: [{{permissions: ['*:*'], environments: [{environment}]}}]");
    expect(&frozen("prod"), &[("root", enable, "which a deny forbids")]);
    expect(&frozen("dev"), &[("root", enable, "")]);
}

#[test]
fn a_denied_group_that_can_no_longer_be_asserted_is_a_grant_even_under_a_deny() {
    let rail = "{permissions: ['doc:edit'], principals: ['group:vendors']}";
    let freeze = "{permissions: ['doc:edit']}";
    let base = with_denies(&[rail, freeze]).replace("groups:\n", "groups:\n  - {id: vendors, source: platform}\n");
    let edit = "source: platform => source: custom";
    expect(&base, &[("hr", edit, "grant `doc:edit`"), ("root", edit, "")]);
}

#[test]
fn the_case_of_names_does_not_get_round_a_rule_about_owners() {
    let base = with_denies(&["{permissions: ['doc:edit'], when: resource.owned}"])
        .replace("administration:\n", "administration:\n  model: access:manage\n  denies: doc:delete\n")
        .replace("remover, permissions: [\"doc:delete\"]", "remover, permissions: []")
        .replace("all, permissions: [\"*:*\"]", "all, permissions: ['access:manage', 'doc:view', 'doc:edit']");
    let edit = "case_insensitive_users: true => case_insensitive_users: false";
    expect(&format!("{base}case_insensitive_users: true"), &[("root", edit, "a deny forbids it to the author")]);
}

#[test]
fn a_guardrail_counts_only_against_what_goes_to_someone_whom_it_spares() {
    let editors = "  - {role: editor, principals: ['user:sam'], scope: /pay}\n";
    let base = |deny: &str| with_denies(&[deny]).replace("bindings:\n", &format!("bindings:\n{editors}"));
    let bind = |holder: &str| format!("bindings: [{{role: editor, principals: ['{holder}'], scope: /pay}}]");
    let two = "bindings: [{role: editor, principals: [user:x], scope: /pay}, {role: manager, principals: [user:sam], scope: /pay}]";
    expect(
        &base("{permissions: ['doc:edit'], environments: [prod], except: ['user:sam']}"),
        &[("olga", "['user:sam'] => ['user:sam', 'user:x']", ""), ("olga", two, "")],
    );
    for audience in ["except: ['serviceaccount:*']", "principals: ['user:*']"] {
        expect(
            &base(&format!("{{permissions: ['doc:edit'], environments: [prod], {audience}}}")),
            &[("olga", &bind("user:x"), ""), ("olga", &bind("serviceaccount:x"), "grant `doc:edit`")],
        );
    }
}
