//! Large and deep policies, and the limits on them.

use std::fmt::Write as _;

use scopegate::{Sources, limits};

use crate::support::policies::{can_view, compiled, errors, with_model};

const BIND_TOP: &str = "bindings: [{role: viewer, principals: [\"group:g0\"], scope: /}]\n";

fn chain(top_parent: &str) -> String {
    let links: String = (1..10_000).map(|n| format!("  - {{id: g{n}, parent: g{}}}\n", n - 1)).collect();
    format!(
        "{BIND_TOP}groups:\n  - {{id: g0, parent: {top_parent}}}\n{links}  - {{id: end, parent: g9999, members: [\"user:a\"]}}"
    )
}

#[test]
fn a_chain_of_ten_thousand_groups_needs_no_deep_stack() {
    let thread = std::thread::Builder::new().stack_size(256 << 10).spawn(|| {
        assert!(can_view(&compiled(&with_model(chain("null"))), "user:a"));
        let found = errors(&with_model(chain("end")));
        assert!(
            found.len() == 1
                && found[0].message.contains("`g0` -> `end` -> `g9999`")
                && found[0].message.contains("(9981 more)")
        );
    });
    thread.unwrap().join().unwrap();
}

#[test]
fn stacked_diamonds_are_walked_once() {
    let mut policy = format!("{BIND_TOP}groups:\n  - {{id: g60, members: [\"user:a\"]}}\n");
    for n in 0..60 {
        let below = format!("members: [\"group:g{}\"]", n + 1);
        writeln!(
            policy,
            "  - {{id: g{n}}}\n  - {{id: l{n}, parent: g{n}, {below}}}\n  - {{id: r{n}, parent: g{n}, {below}}}"
        )
        .unwrap();
    }
    assert!(can_view(&compiled(&with_model(policy)), "user:a"));
}

#[test]
fn past_a_limit_the_error_names_it() {
    let mut bomb = String::from("a0: &a0 [x, x, x, x, x, x, x, x, x]\n");
    (1..30).for_each(|n| writeln!(bomb, "a{n}: &a{n} [{}]", vec![format!("*a{}", n - 1); 9].join(", ")).unwrap());
    let deep_aliases: String = (1..200).map(|n| format!("a{n}: &a{n} [*a{}]\n", n - 1)).collect();
    let names = |count: usize| (0..count).map(|n| format!("n{n}")).collect::<Vec<_>>().join(", ");
    let cases = [
        ("p.yaml", bomb, "alias limit of 64 MiB"),
        ("p.yaml", "a: &a [*a]".into(), "alias is inside the value"),
        ("p.yaml", format!("a0: &a0 x\n{deep_aliases}"), "nesting limit of 64"),
        ("p.yaml", "- ".repeat(100_000), "nesting limit of 64"),
        ("p.yaml", "[".repeat(100_000), "nesting limit of 64"),
        ("p.json", "[".repeat(100_000), "nesting limit of 64"),
        ("p.yaml", format!("roles: [{{id: {}}}]", "x".repeat(limits::ID_BYTES + 1)), "id length limit of 2048 bytes"),
        ("p.yaml", format!("levels: [{}]", names(limits::LEVELS + 1)), "from 1 to 16 names"),
        (
            "p.yaml",
            format!("resource_types: [{{id: t, actions: [{}]}}]", names(limits::PERMISSIONS + 1)),
            "limit of 16384 permissions",
        ),
        ("p.yaml", " ".repeat(limits::FILE_BYTES + 1), "size limit of 128 MiB"),
    ];
    for (name, text, limit) in cases {
        let found = errors(&Sources::new().with(name, text));
        assert!(found[0].message.contains(limit), "{limit}: {}", found[0]);
    }
}
