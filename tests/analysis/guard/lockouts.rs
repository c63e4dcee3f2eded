//! A freeze stops administration, and nobody is locked out for good.

use super::denies::{FIRM, bind, with_deny};
use super::expect;

#[test]
fn a_freeze_of_everything_stops_all_but_its_own_end() {
    let freeze = "{permissions: ['*:*'], message: A}";
    let lift = format!("  - {freeze} =>  ");
    let sneak = format!("message: A => message: B & {}", bind("viewer", ""));
    expect(
        &with_deny(freeze),
        &[
            ("root", &lift, ""),
            ("root", &bind("viewer", ""), "needs `access:manage` at `/o/p`, which a deny forbids"),
            ("root", &sneak, "which a deny forbids"),
            ("boss", &lift, "needs `access:manage` at `/`"),
        ],
    );
}

#[test]
fn a_freeze_of_one_environment_stops_only_the_changes_in_it() {
    expect(
        &with_deny("{permissions: ['*:*'], environments: [prod]}"),
        &[
            ("root", &bind("payer", ", environments: [dev]"), ""),
            ("root", &bind("payer", ", environments: [prod]"), "which a deny forbids"),
            ("root", &bind("payer", ""), "which a deny forbids"),
            ("root", "\"user:pat\", attributes => \"user:pat\", disabled: true, attributes", ""),
            ("root", ", \"user:tia\"]} => ]}", ""),
        ],
    );
    let join = "payers, members: [ => payers, members: [\"user:x\", ";
    let leave = "\"user:pat\", \"user:tom\" => \"user:tom\"";
    let widen = "payer, permissions: [ => payer, permissions: [\"bill:view\", ";
    // The second hides from the diff what it stops.
    for permission in ["access:manage", "*:*"] {
        let base = with_deny(&format!("{{permissions: ['{permission}'], environments: [prod]}}"));
        let forbidden = "which a deny forbids";
        expect(&base, &[("root", join, forbidden), ("root", widen, forbidden), ("root", leave, "")]);
        let in_dev = base.replace("payers\"], scope: /o}", "payers\"], scope: /o, environments: [dev]}");
        expect(&in_dev, &[("root", join, ""), ("root", widen, "")]);
    }
}

#[test]
fn only_someone_who_could_lift_it_may_freeze_the_root() {
    let freeze = |rest: &str| format!("denies: [{{permissions: ['*:*']{rest}}}]");
    expect(
        FIRM,
        &[
            ("clerk", &freeze(""), "could not lift it without holding"),
            ("clerk", &freeze(", environments: [prod]"), "could not lift it without holding"),
            ("root", &freeze(""), ""),
            ("clerk", &freeze(", expires: 2090-01-01"), ""),
            ("clerk", &freeze(", principals: ['group:payers']"), ""),
            ("clerk", &freeze(", scope: /o"), ""),
            ("clerk", "denies: [{permissions: ['bill:*']}]", ""),
        ],
    );
}

#[test]
fn a_rule_with_exceptions_keeps_no_root_admin_from_freezes_or_environments() {
    let only_trusted = "{permissions: ['bill:pay'], environments: [prod], except: ['group:trusted']}";
    let base = with_deny(only_trusted).replace("administration: {", "administration: {environments: 'access:manage', ");
    let freeze = "{permissions: ['*:*'], environments: [prod]}";
    let add_environment = "environments: [staging]";
    expect(
        &base,
        &[
            ("root", &format!("denies: [{freeze}]"), ""),
            ("root", add_environment, ""),
            ("clerk", add_environment, "grant `bill:pay`"),
        ],
    );
    let everywhere = base.replace("environments: [prod], except", "except");
    expect(&format!("{everywhere}  - {freeze}"), &[("root", add_environment, "")]);
    let lift = format!("  - {freeze} =>  ");
    expect(&format!("{base}  - {freeze}"), &[("root", &lift, ""), ("clerk", &lift, "grant `bill:pay`")]);

    // Here the rule is above the author.
    let lower = "{permissions: ['bill:*'], scope: /o}";
    let lift = format!("  - {lower} =>  ");
    expect(&format!("{base}  - {lower}"), &[("boss", &lift, "a deny forbids it to the author"), ("root", &lift, "")]);
}
