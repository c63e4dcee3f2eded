//! The access review of a policy with conditions, starts and denies.

use std::collections::BTreeMap;

use crate::harness::{Folder, run};

const PEOPLE: &str = "
scopes: [/payments/api, /retail]
resource_types:
  - {id: org, actions: [enter]}
  - {id: page, actions: [read, {id: write, implies: [read]}, {id: share, gate: {level: organization, permission: 'org:enter'}}]}
roles: [{id: writer, permissions: ['page:write']}, {id: sharer, permissions: ['page:share']}]
facts: {resource: {amount: number, note: string}}
groups:
  - {id: all}
  - {id: team, parent: all, members: ['user:ann']}
  - {id: others, members: ['user:bob']}
  - {id: outsiders}
  - {id: sso, source: platform, parent: outsiders}
";

/// Each row's cells, by column.
fn review(policy: &str) -> Vec<BTreeMap<String, String>> {
    let folder = Folder::with_policy(&format!("{policy}\n---{PEOPLE}"));
    let result = run(&["review", &folder.path("policy")]);
    let mut reader = csv::Reader::from_reader(result.expect(0, "").out.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

/// The row of a binding that lets `user:ann` write at `/payments`, beside a deny of all pages. The keys replace theirs.
fn row_with(binding: &str, deny: &str) -> BTreeMap<String, String> {
    let binding = format!("{{<<: {{role: writer, principals: ['user:ann'], scope: /payments}}, {binding}}}");
    let deny = format!("{{<<: {{id: stop, permissions: ['page:*']}}, {deny}}}");
    review(&format!("bindings: [{binding}]\ndenies: [{deny}]")).remove(0)
}

#[test]
fn only_a_row_that_nothing_limits_is_active() {
    for (binding, deny, status) in [
        ("", "", "denied"),
        ("", "disabled: true", "active"),
        ("when: resource.amount < 5", "disabled: true", "limited"),
        ("starts: 2999-01-01", "disabled: true", "not started"),
        ("starts: 2001-01-01", "disabled: true", "active"),
        ("", "when: resource.amount < 5", "limited"),
        // Permissions.
        ("", "permissions: ['page:read']", "denied"),
        ("", "permissions: ['page:write']", "limited"),
        ("", "permissions: ['org:enter']", "active"),
        ("role: sharer, scope: /", "permissions: ['org:enter']", "limited"),
        ("role: sharer", "permissions: ['org:enter']", "active"),
        // Scopes.
        ("", "scope: /payments/api", "limited"),
        ("resource_group: this_scope", "scope: /payments/api", "active"),
        ("", "scope: /retail", "active"),
        // Environments.
        ("", "environments: [prod]", "limited"),
        ("environments: [dev, prod]", "environments: [prod]", "limited"),
        ("environments: [prod]", "environments: [prod]", "denied"),
        ("environments: [dev]", "environments: [prod]", "active"),
        // Times.
        ("", "expires: 2001-01-01", "active"),
        ("", "expires: 2999-01-01", "limited"),
        ("expires: 2999-01-01", "expires: 2999-01-01", "denied"),
        ("", "starts: 2999-01-01", "limited"),
        ("expires: 2999-01-01", "starts: 2999-01-01", "active"),
        // Principals. A query can assert `sso`, and so put anyone among the outsiders.
        ("", "principals: ['user:ann']", "denied"),
        ("", "principals: ['group:all']", "denied"),
        ("", "principals: ['group:others', 'user:bob', 'serviceaccount:*']", "active"),
        ("", "principals: ['group:outsiders']", "limited"),
        ("", "except: ['group:all']", "active"),
        ("", "except: ['group:others']", "denied"),
        ("", "except: ['group:outsiders']", "limited"),
        ("principals: ['user:*']", "principals: ['user:*']", "denied"),
        ("principals: ['user:*']", "principals: ['user:bob']", "limited"),
        ("principals: ['user:*']", "except: ['group:others']", "limited"),
        ("principals: ['serviceaccount:*']", "principals: ['user:bob']", "active"),
        ("principals: ['group:sso']", "principals: ['group:outsiders']", "denied"),
        ("principals: ['group:sso']", "principals: ['user:bob']", "limited"),
        ("principals: ['group:sso']", "except: ['group:sso']", "active"),
    ] {
        assert_eq!(row_with(binding, deny)["status"], status, "binding {{{binding}}}, deny {{{deny}}}");
    }
}

#[test]
fn a_row_says_what_limits_each_permission() {
    let row = row_with("", "permissions: ['page:write']");
    assert_eq!([&row["permissions"], &row["denies"]], ["page:read, page:write (denied)", "stop"]);
    let row = row_with("when: resource.amount < 5", "permissions: ['page:write'], scope: /payments/api");
    assert_eq!(row["permissions"], "page:read (conditional), page:write (conditional) (unless denied)");
    assert_eq!([&row["when"], &row["denies"]], ["resource.amount < 5", "stop at /payments/api"]);
}

#[test]
fn a_deny_has_a_row_that_grants_nothing_and_is_safe_in_a_spreadsheet() {
    let policy = r#"bindings: [{role: writer, principals: ['user:ann'], scope: /, when: '-1 < resource.amount'}]
denies:
  - {id: '=cmd()', permissions: ['page:read'], except: ['user:a;=1'], when: "resource.note ==\n';@x'"}
  - {permissions: ['org:*'], principals: ['group:team'], environments: [prod], starts: 2999-01-01}
"#;
    let folder = Folder::with_policy(&format!("{policy}---{PEOPLE}"));
    let expected = r#"principal,status,through,role,scope,level,environments,resources,expires,permissions,defined_at,starts,when,denies
user:ann,limited,,writer,/,account,all,all,,"page:read (conditional) (unless denied), page:write (conditional) (unless denied)",access.yaml:1,,'-1 < resource.amount,'=cmd()
deny =cmd(),deny,,,/,account,all,,,,access.yaml:3,,resource.note ==\n';'@x',"page:read, page:write for user:*, serviceaccount:* except user:a;'=1"
deny access.yaml:4,deny not started,,,/,account,prod,,,,access.yaml:4,2999-01-01T00:00:00Z,,org:* for group:team
"#;
    assert_eq!(run(&["review", &folder.path("policy")]).out, expected);
}

#[test]
fn declared_facts_alone_add_no_column() {
    let rows = review("bindings: [{role: writer, principals: ['user:ann'], scope: /}]");
    assert_eq!((rows.len(), rows[0].len()), (1, 11));
}
