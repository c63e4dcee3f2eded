//! Lifting a deny is a grant, and a deny limits what the admins below it may grant.

use scopegate::{Facts, Sources};

use super::expect;
use crate::support::policies::compiled;

pub const FIRM: &str = r#"scopes: [/o/p, /o/q]
environments: [dev, prod]
facts:
  principal: {grade: {type: number, stored: true}}
  resource: {amount: number, author: string}
  context: {mfa: bool}
resource_types: [{id: bill, actions: [view, pay]}, {id: access, actions: [manage, freeze]}]
administration: {bindings: "access:manage", members: "access:manage", principals: "access:manage", roles: "access:manage"}
roles:
  - {id: all, permissions: ["*:*"]}
  - {id: payer, permissions: ["bill:pay"]}
  - {id: viewer, permissions: ["bill:view"]}
  - {id: clerk, permissions: ["access:manage", "bill:view"]}
principals: [{id: "user:pat", attributes: {grade: 1}}]
groups:
  - {id: temps, members: ["user:tom"]}
  - {id: trusted, members: ["user:tia"]}
  - {id: payers, members: ["user:pat", "user:tom", "user:tia"]}
bindings:
  - {role: all, principals: ["user:root"], scope: /}
  - {role: all, principals: ["user:boss"], scope: /o}
  - {role: clerk, principals: ["user:clerk"], scope: /}
  - {role: payer, principals: ["group:payers"], scope: /o}"#;

pub fn with_deny(deny: &str) -> String {
    format!("{FIRM}\ndenies:\n  - {deny}\n")
}

pub fn bind(role: &str, rest: &str) -> String {
    format!("bindings: [{{role: {role}, principals: ['user:x'], scope: /o/p{rest}}}]")
}

#[test]
fn a_deny_is_governed_like_a_binding_unless_it_has_its_own_rule() {
    let deny = |scope: &str| format!("denies: [{{permissions: ['bill:pay'], scope: {scope}}}]");
    expect(
        FIRM,
        &[
            ("clerk", &deny("/o"), ""),
            ("boss", &deny("/o"), ""),
            ("boss", &deny("/"), "add the deny of `bill:pay` at `/`: that needs `access:manage` at `/`"),
            ("pat", &deny("/o"), "needs `access:manage`"),
        ],
    );
    let base = FIRM.replace("administration: {", "administration: {denies: \"access:freeze\", ");
    expect(&base, &[("clerk", &deny("/o"), "needs `access:freeze`"), ("boss", &deny("/o"), "")]);
}

#[test]
fn whatever_gets_round_a_deny_is_a_grant() {
    let deny = "{permissions: ['bill:pay'], scope: /o, principals: ['group:temps'], except: ['group:trusted'], when: 'resource.amount > 10', message: A}";
    let base = with_deny(deny);
    let edits = [
        &format!("  - {deny} =>  "),
        "amount > 10 => amount > 11",
        "message: A => disabled: true",
        "message: A => expires: 2090-01-01",
        "message: A => starts: 2090-01-01",
        "message: A => environments: [prod]",
        "scope: /o, principals: ['group:temps'] => scope: /o/p, principals: ['group:temps']",
        "['group:trusted'] => ['group:trusted', 'user:tom']",
        "trusted, members: [ => trusted, members: [\"user:tom\", ",
        "temps, members: [\"user:tom\"] => temps",
    ];
    for edit in edits {
        expect(&base, &[("clerk", edit, "grant `bill:pay`"), ("root", edit, "")]);
    }
    expect(&base, &[("clerk", "amount > 10 => amount > 9", ""), ("clerk", "message: A => message: B", "")]);
}

#[test]
fn changing_a_stored_attribute_is_a_grant() {
    let base = with_deny("{permissions: ['bill:pay'], principals: ['group:payers'], when: 'principal.grade < 3'}");
    expect(
        &base,
        &[
            ("clerk", "grade: 1 => grade: 2", ""),
            ("clerk", "grade: 1 => grade: 3", "grant `bill:pay`"),
            ("root", "grade: 1 => grade: 3", ""),
        ],
    );
}

#[test]
fn a_deny_binds_only_the_admins_who_are_bound_at_or_below_it() {
    let base = with_deny("{permissions: ['*:*'], scope: /o, principals: ['user:root', 'user:boss']}");
    expect(&base, &[("root", &bind("payer", ""), ""), ("boss", &bind("payer", ""), "which a deny forbids")]);

    let guardrail = with_deny("{permissions: ['bill:pay'], principals: ['user:boss']}");
    expect(
        &guardrail,
        &[
            ("boss", &bind("viewer", ""), ""),
            ("boss", &bind("payer", ""), "grant `bill:pay`"),
            ("boss", "['user:boss']} => ['user:y']}", "at `/`"),
        ],
    );
}

#[test]
fn a_guardrail_above_an_admin_binds_them_wherever_their_access_is_bound() {
    let admin = "  - {role: clerk, principals: ['user:pat'], scope: /o/p}";
    let base = |scope: &str| {
        format!(
            "{FIRM}\n{admin}\ndenies: [{{permissions: ['bill:pay'], scope: {scope}, principals: ['group:payers']}}]"
        )
        .replace("[\"group:payers\"], scope: /o}", "[\"group:payers\"], scope: /}")
    };
    expect(&base("/o"), &[("pat", &bind("payer", ""), "grant `bill:pay`")]);
    expect(&base("/o/q"), &[("pat", &bind("payer", ""), "")]);
    // Here the deny is below the authority, and level with the access.
    let base = with_deny("{permissions: ['bill:pay'], scope: /o, principals: ['group:payers']}");
    let base = base.replace("[\"user:clerk\"]", "[\"user:pat\"]");
    expect(&base, &[("pat", &bind("payer", ""), "")]);
}

#[test]
fn a_rule_for_everyone_does_not_stop_grants() {
    let base = with_deny("{permissions: ['bill:pay'], when: 'resource.author == principal.id'}");
    expect(&base, &[("boss", &bind("payer", ""), ""), ("clerk", &bind("payer", ""), "grant `bill:pay`")]);

    // This one asks who the principal is, so the recipient may escape it where the author does not.
    let base = with_deny("{permissions: ['bill:pay'], when: 'principal.id == \"boss\"'}");
    expect(&base, &[("boss", &bind("payer", ""), "grant `bill:pay`"), ("root", &bind("payer", ""), "")]);
}

#[test]
fn a_rule_with_exceptions_stops_only_the_grants_to_those_whom_it_spares() {
    let base = with_deny("{permissions: ['bill:pay'], environments: [prod], except: ['group:trusted']}");
    let bind_to = |principal: &str| bind("payer", "").replace("user:x", principal).replace("/o/p", "/");
    let join = |group: &str| format!("{group}, members: [ => {group}, members: [\"user:x\", ");
    let trust_pat = "trusted, members: [ => trusted, members: [\"user:pat\", ";
    expect(
        &base,
        &[
            ("boss", &bind("payer", ""), ""),
            ("clerk", &bind("payer", ""), "grant `bill:pay`"),
            ("root", &join("payers"), ""),
            ("clerk", &join("payers"), "grant `bill:pay`"),
            ("root", &bind_to("user:tia"), "grant `bill:pay`"),
            ("root", trust_pat, "grant `bill:pay`"),
        ],
    );

    // Whoever is enabled can assert a platform group.
    let disabled = base.replace("\"user:pat\", attributes", "\"user:pat\", disabled: true, attributes");
    let assertable = disabled.replace("{id: trusted,", "{id: trusted, source: platform,");
    let enable = "disabled: true => disabled: false";
    let with_staff = disabled.replace("{id: payers,", "{id: payers, source: platform,");
    expect(&disabled, &[("root", enable, "")]);
    expect(&with_staff, &[("root", enable, "")]);
    expect(&assertable, &[("root", enable, "grant `bill:pay`")]);
    expect(&assertable, &[("boss", &bind("payer", ""), "grant `bill:pay`")]);
}

#[test]
fn an_author_grants_no_more_than_their_own_condition_allows() {
    let limited =
        |when: &str| format!("{FIRM}\n  - {{role: payer, principals: ['user:clerk'], scope: /, when: '{when}'}}");
    expect(
        &limited("resource.amount < 100"),
        &[
            ("clerk", &bind("payer", ", when: 'resource.amount < 100'"), ""),
            ("clerk", &bind("payer", ", when: 'resource.amount <= 20 && context.mfa'"), ""),
            ("clerk", &bind("payer", ", when: 'resource.amount <= 100'"), "grant `bill:pay`"),
            ("clerk", &bind("payer", ""), "grant `bill:pay`"),
        ],
    );
    // The recipient's own bills are not the author's own.
    let own = "resource.author == principal.id";
    expect(&limited(own), &[("clerk", &bind("payer", &format!(", when: '{own}'")), "grant `bill:pay`")]);
}

#[test]
fn the_authors_facts_count() {
    let base = FIRM.replace("[\"user:boss\"], scope: /o", "[\"user:boss\"], scope: /o, when: context.mfa");
    let old = compiled(&Sources::new().with("p.yaml", base.as_str()));
    let new = compiled(&Sources::new().with("p.yaml", base).with("q.yaml", bind("payer", "")));
    let judge = |facts: Facts| old.guard_with_facts(&new, "user:boss", &[], &facts).map(|judgement| judgement.allowed);
    assert_eq!(judge(Facts::new().with("context.mfa", true)), Ok(true));
    assert_eq!(judge(Facts::new().with("context.mfa", false)), Ok(false));
    assert_eq!(judge(Facts::new()), Ok(false));
    assert_eq!(judge(Facts::new().with("context.mfa", "yes")).unwrap_err().field(), "facts");
}
